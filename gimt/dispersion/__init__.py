"""What the information matrix test does under a wrong logit, in theory and in a sample.

It follows Badi (2021), "The Behaviour of the Dispersion Matrix of the Information Matrix Test
under the Wrong Logistic Regression Model".
"""

from ._api import omitted_covariate, population, sample
from ._records import Dispersion, Population

__all__ = ["Dispersion", "Population", "omitted_covariate", "population", "sample"]

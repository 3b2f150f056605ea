"""Warnings that travel with a result."""

from .._model.model import Model
from .plan import Planned


def test_notes(test: Planned, model: Model, terms: int) -> list[str]:
    return []

"""The call that made a formula's fit, which `check` needs to write another formula like it."""

from typing import Any, NamedTuple


class Origin(NamedTuple):
    formula: str
    data: Any  # the columns in use, which are still the caller's own
    options: dict[str, Any]  # those that say how to read the rows, as far as they were given
    submodels: Any

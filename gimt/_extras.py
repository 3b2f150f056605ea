"""Optional dependencies, imported only when used."""

import importlib
from types import ModuleType

from ._errors import GimtError


class MissingExtraError(GimtError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {package}, from the extra gimt[{extra}]. Install it with: "
            f"pip install {package.replace('_', '-')}"
        ) from error

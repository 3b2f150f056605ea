"""Imported first: says what to do when Python has found the source folder, not a build."""

import os
from importlib.util import find_spec

if find_spec(f"{__package__}._core") is None:
    raise ImportError(
        f"gimt's compiled core is missing from {os.path.dirname(__file__)}, which looks like "
        "the unbuilt source folder. Python finds that before an installed gimt when it starts "
        "in the checkout. Either run `pip install .` there and start Python in another "
        "directory (or with `python -P`), or run `make build` and use .venv/bin/python."
    )

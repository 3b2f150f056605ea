"""A progress bar for long work, where somebody is there to see it."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec

# Work that ends sooner than this many seconds shows no bar unless one was asked for.
_DELAY = 1.5


@contextmanager
def progress_bar(
    wanted: bool | None, total: int, done: int, label: str | None, unit: str = "replicates"
) -> Iterator[Callable[[int], object]]:
    """Yields the function to call with each count of finished units."""
    notebook = _in_notebook()
    if wanted is False or (wanted is None and not notebook and not _in_terminal()):
        yield lambda _: None
        return
    widgets = notebook and find_spec("ipywidgets")
    base = import_module("tqdm.notebook" if widgets else "tqdm.std").tqdm
    # tqdm would otherwise start a thread that outlives the call.
    quiet = type("Bar", (base,), {"monitor_interval": 0})
    # Its own lock is one of multiprocessing, and to make one fixes the process's start method.
    quiet.set_lock(threading.RLock())  # type: ignore[attr-defined]
    delay = 0 if wanted else _DELAY
    with quiet(
        total=total, initial=done, desc=label, unit=f" {unit}", delay=delay, miniters=1
    ) as bar:
        yield bar.update


def _in_terminal() -> bool:
    return bool(getattr(sys.stderr, "isatty", bool)())


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")

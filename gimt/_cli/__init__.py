"""The `gimt` command. It exits with 1 for an error, and 2 for a mistake in its arguments."""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from .._utils.errors import GimtError
from .._utils.text import printable
from . import check, demo, mend, reproduce, select

_COMMANDS = {"demo": demo, "check": check, "mend": mend, "select": select, "reproduce": reproduce}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"gimt: error: {printable(message)}. See {self.prog} --help.\n")


def main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="gimt", description="Test whether a statistical model is wrong.")
    parser.add_argument("--version", action="version", version=f"gimt {__version__}")
    commands = parser.add_subparsers(title="commands", dest="cmd", metavar="COMMAND", required=True)
    for name, command in _COMMANDS.items():
        command.register(commands.add_parser(name, help=command.HELP, description=command.HELP))
    arguments = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may have letters that it cannot show
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default")
            status: int = _COMMANDS[arguments.cmd].run(arguments) or 0
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    except (GimtError, OSError) as error:
        _say(f"error: {error}")
        return 1
    except Exception as error:
        _say(f"error: {type(error).__name__}: {error}")
        return 1
    for warning in caught:
        if issubclass(warning.category, UserWarning | RuntimeWarning):
            _say(f"warning: {warning.message}")
    if argv is None:  # the process is about to end, and need not search its modules for garbage
        gc.freeze()
    return status


def _say(message: str) -> None:
    print(f"gimt: {printable(message)}", file=sys.stderr)

"""The `gimt` command."""

import argparse
import os
import sys
from collections.abc import Sequence

from .. import __version__
from .._errors import GimtError
from . import demo, reproduce


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="gimt", description="Test whether a statistical model is wrong."
    )
    parser.add_argument("--version", action="version", version=f"gimt {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, command in (("demo", demo), ("reproduce", reproduce)):
        command.register(commands.add_parser(name, help=command.HELP, description=command.HELP))
    arguments = parser.parse_args(argv)
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (GimtError, OSError) as error:
        print(f"gimt: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("gimt: interrupted", file=sys.stderr)
        return 130
    return 0

"""Print requirements that the project declares, one a line, for `pip install -r`."""

import argparse
import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def declared() -> dict[str, list[str]]:
    """Each extra by its name, and the groups "build" and "run"."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    (meson,) = re.findall(r"meson_version: '(.+?)'", (ROOT / "meson.build").read_text("utf-8"))
    return {
        "build": [*settings["build-system"]["requires"], f"meson{meson}", "ninja"],
        "run": settings["project"]["dependencies"],
        **settings["project"]["optional-dependencies"],
    }


def main() -> None:
    groups = declared()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="+", choices=groups)
    parser.add_argument("--lowest", action="store_true", help="pin each to its lower bound")
    arguments = parser.parse_args()
    for group in arguments.groups:
        for requirement in groups[group]:
            print(requirement.replace(">=", "==") if arguments.lowest else requirement)


if __name__ == "__main__":
    main()

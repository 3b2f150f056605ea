"""Check that an sdist and a wheel hold what they should, and nothing else."""

import argparse
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from collections.abc import Iterator
from email import message_from_bytes
from pathlib import Path

# What a wheel holds beside the Python modules and its own metadata.
PACKAGE_DATA = {
    "gimt/py.typed",
    "gimt/_core.pyi",
    f"gimt/_core{sysconfig.get_config_var('EXT_SUFFIX')}",
}
METADATA = {"METADATA", "RECORD", "WHEEL", "entry_points.txt", "licenses/LICENSE"}


def read_sdist(path: Path) -> dict[str, bytes]:
    with tarfile.open(path) as archive:
        return {
            member.name.partition("/")[2]: file.read()
            for member in archive
            if (file := archive.extractfile(member))
        }


def read_wheel(path: Path) -> dict[str, bytes]:
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist() if name[-1] != "/"}


def faults(files: dict[str, bytes], wanted: set[str], private: list[str]) -> Iterator[str]:
    yield from (f"lacks {name}" for name in sorted(wanted - files.keys()))
    yield from (f"should not hold {name}" for name in sorted(files.keys() - wanted))
    for name, content in files.items():
        yield from (f"names {path} in {name}" for path in private if f"{path}/".encode() in content)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("clone", "sdist", "wheel"):
        parser.add_argument(name, type=Path)
    parser.add_argument("private", nargs="*", help="folders that neither archive may name")
    arguments = parser.parse_args()

    listing = subprocess.check_output(["git", "ls-files", "-z"], cwd=arguments.clone, text=True)
    # The tests read the docs, the examples and the benchmarks' helpers, so the sdist takes all
    # but the repository's own settings.
    sources = {name for name in listing.split("\0") if name and not name.startswith(".")}
    modules = {name for name in sources if name.startswith("gimt/") and name.endswith(".py")}
    sdist, wheel = read_sdist(arguments.sdist), read_wheel(arguments.wheel)
    version = message_from_bytes(sdist["PKG-INFO"])["Version"]
    metadata = {f"gimt-{version}.dist-info/{name}" for name in METADATA}

    found = [
        f"{path.name} {fault}"
        for path, files, wanted in [
            (arguments.sdist, sdist, sources | {"PKG-INFO"}),
            (arguments.wheel, wheel, modules | PACKAGE_DATA | metadata),
        ]
        for fault in faults(files, wanted, arguments.private)
    ]
    if found:
        sys.exit("\n".join(found))
    print(f"The sdist's {len(sdist)} files and the wheel's {len(wheel)} are as they should be.")


if __name__ == "__main__":
    main()

"""Running `gimt reproduce` at a few replicates."""

from gimt._cli import main


def reproduce(folder, *options, paper="golden", replicates=100):
    assert (
        main(["reproduce", paper, "--replicates", str(replicates), "--out", str(folder), *options])
        == 0
    )
    return (folder / "tables.md").read_text()

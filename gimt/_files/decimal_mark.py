"""Which mark a file uses for decimals, for a column that cannot tell by itself."""

from functools import cached_property

from .arrow import Strings, distinct, matches
from .grid import Cells, Grid
from .names import tidy_all
from .numbers import in_ascii, proven_marks
from .request import Request


class DecimalMark:
    def __init__(self, grid: Grid, request: Request) -> None:
        self.grid, self.option = grid, request.option("decimal")
        self.used = {place for place, _ in grid.chosen.values()}

    @cached_property
    def _witnesses(self) -> dict[str, list[int]]:
        texts, found = list(self.grid.glimpse()), dict[str, list[int]]()
        for j, cells in self.grid.columns.items():
            if isinstance(cells, Cells) and cells.mark:
                found.setdefault(cells.mark, []).append(j)
            elif isinstance(cells, Cells) and cells.texts is not None:
                texts.append((j, cells.texts))
        for j, own in texts:
            for mark in proven_marks(in_ascii(tidy_all(distinct(own)[0]))):
                found.setdefault(mark, []).append(j)
        return found

    def choose(self, name: str, texts: Strings, among_whole: bool) -> tuple[str | None, list[str]]:
        """The mark, or None where the file leaves it in doubt; and notes."""
        # Those who write 1.234 for a thousand also put semicolons between their cells.
        customary = {",": ".", ";": ","}.get(self.grid.delimiter or "")
        if not self._witnesses:
            plain = customary != "," and not among_whole and _are_plain_decimals(texts)
            return "." if plain else None, []
        (mark, columns), *others = self._witnesses.items()
        # A column that the model does not use may hold lists or dates, such as 1,2 or 21.12.
        trusted = [j for j in columns if j in self.used or customary in (mark, None)]
        if others or not trusted:
            return None, []
        note = (
            f"Column {name!r} was read with {mark!r} for decimals, as column "
            f"{self.grid.headers[min(trusted)]!r} has it. {self.option} overrides that."
        )
        return mark, [note] * (mark != "." or not _are_plain_decimals(texts))


def _are_plain_decimals(texts: Strings) -> bool:
    """Not with a comma; nor 11.300 beside 850, since no program pads only some of its numbers."""
    padded = matches(texts, r"\..*0$").any()
    bare = not matches(texts, r"\.|^0$").all()
    return not (padded and bare) and not matches(texts, ",").any()

"""Plain text and HTML for results."""

import html
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

WIDTH = 88


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quoted items in a sentence, cut short after `most`."""
    words = [repr(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def format_pvalue(pvalue: float) -> str:
    if math.isnan(pvalue):
        return "nan"
    if pvalue < 1e-300:
        return "<1e-300"
    return f"{pvalue:.4f}" if pvalue >= 1e-4 else f"{pvalue:.1e}"


def printable(text: str) -> str:
    """Text with control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def wrap(paragraph: str) -> str:
    return textwrap.fill(printable(paragraph), WIDTH, break_on_hyphens=False)


def align(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lines with the first column to the left and the others to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def html_table(rows: Sequence[Sequence[str]]) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        first, *rest = (html.escape(printable(cell)) for cell in row)
        cells = "".join(f'<{tag} style="text-align:right">{cell}</{tag}>' for cell in rest)
        return f'<tr><th style="text-align:left">{first}</th>{cells}</tr>'

    header, *body = rows
    return (
        f"<table><thead>{line(header, 'th')}</thead>"
        f"<tbody>{''.join(line(row, 'td') for row in body)}</tbody></table>"
    )


class Summary(NamedTuple):
    """A title, a table whose first row is its header, any table of `detail`, and paragraphs."""

    title: str
    table: Sequence[Sequence[str]]
    paragraphs: Sequence[str] = ()
    detail: Sequence[Sequence[str]] = ()

    def _tables(self) -> list[Sequence[Sequence[str]]]:
        return [table for table in (self.table, self.detail) if table]

    def text(self) -> str:
        parts = [wrap(self.title), *("\n".join(align(table)) for table in self._tables())]
        if self.paragraphs:
            parts.append("\n".join(map(wrap, self.paragraphs)))
        return "\n\n".join(parts)

    def markdown(self) -> str:
        parts = [f"## {self.title}"]
        for header, *body in self._tables():
            rows = [header, ["---", *["---:"] * (len(header) - 1)], *body]
            parts.append("\n".join(f"| {' | '.join(map(str.strip, row))} |" for row in rows))
        return "\n\n".join([*parts, *map(wrap, self.paragraphs)])

    def html(self) -> str:
        tables = "".join(map(html_table, self._tables()))
        return (
            f"<div><p><b>{html.escape(self.title)}</b></p>{tables}"
            f"{''.join(f'<p>{html.escape(text)}</p>' for text in self.paragraphs)}</div>"
        )


class Printable:
    """Prints a `Summary` in a terminal, and renders it in a notebook."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

"""A report's words for a terminal, a notebook, and a page of its own."""

import base64
import html
import io
import re
import textwrap
from collections.abc import Iterable, Sequence

from ..._data.split import NotAtHandError
from ..._utils.optional import MissingExtraError
from ..._utils.text import WIDTH, align, html_table, printable
from .figure import draw_report
from .records import ReportData
from .words import Document, Section

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; line-height: 1.3; border-left: 6px solid #0072b2; padding-left: .7rem }
.rejected h1 { border-color: #d55e00 }
h2 { font-size: 1.15rem; margin-top: 2rem }
pre { background: #f4f5f6; padding: .5rem .7rem; margin: .3rem 0 .8rem; font-size: .9rem }
li { margin-bottom: .4rem }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .15rem .7rem; border-bottom: 1px solid #e3e3e3 }
tbody th { font-weight: normal }
img { max-width: 100% }
"""


def text(document: Document) -> str:
    """Code is never wrapped, so that it can be copied as it stands."""
    blocks = [f"{_wrap(document.title)}\n{_wrap(document.subject)}"]
    for title, paragraphs, items, table, code, after, _ in document.sections:
        lines = [title, "-" * len(title), *map(_wrap, paragraphs)]
        for number, item in enumerate(items, 1):
            words = f"{number}. {item.text}"
            lines.append(_wrap(words, "   "))
            lines += [f"     {printable(line)}" for line in item.code]
        if table:
            lines += [""] * bool(paragraphs) + align(table)
        lines += [*(f"  {printable(line)}" for line in code), *map(_wrap, after)]
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def _wrap(paragraph: str, indent: str = "") -> str:
    """A p-value stays on one line."""
    tied = re.sub(r"\bp (=|<) ?", lambda found: found[0].replace(" ", "\0"), printable(paragraph))
    lines = textwrap.fill(tied, WIDTH, subsequent_indent=indent, break_on_hyphens=False)
    return lines.replace("\0", " ")


def _tag(name: str, content: str) -> str:
    return f"<{name}>{html.escape(printable(content))}</{name}>"


def _code(lines: Sequence[str]) -> str:
    content = "\n".join(html.escape(printable(line)) for line in lines)
    return f'<pre style="white-space:pre-wrap">{content}</pre>' if lines else ""


def _sections(sections: Iterable[Section], heading: str) -> list[str]:
    parts = []
    for title, paragraphs, items, table, code, after, _ in sections:
        parts += [_tag(heading, title), *(_tag("p", paragraph) for paragraph in paragraphs)]
        if items:
            entries = (f"<li>{html.escape(printable(x.text))}{_code(x.code)}</li>" for x in items)
            parts.append(f"<ol>{''.join(entries)}</ol>")
        if table:
            parts.append(f'<div class="table">{html_table(table)}</div>')
        parts += [_code(code), *(_tag("p", paragraph) for paragraph in after)]
    return parts


def fragment(document: Document, top: int = 3, pictures: str = "") -> str:
    parts = [_tag(f"h{top}", document.title), _tag("p", document.subject)]
    parts += _sections((own for own in document.sections if not own.detail), f"h{top + 1}")
    parts += [pictures, *_sections((own for own in document.sections if own.detail), f"h{top + 1}")]
    body = "\n".join(filter(None, parts))
    return f'<div class="{"rejected" if document.rejected else "passed"}">\n{body}\n</div>'


def page(document: Document, report: ReportData, title: str) -> str:
    try:
        image = io.BytesIO()
        draw_report(report, pyplot=False).savefig(image, format="png", dpi=150)
        plots = (
            '<img alt="Each cure over the partial residuals, and the quantile residuals" '
            f'src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
        )
    except (MissingExtraError, NotAtHandError) as error:
        plots = f"<p>{html.escape(str(error))}</p>"
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"{fragment(document, 1, f'<h2>Pictures</h2>{plots}')}\n</body>\n</html>\n"
    )

"""A report in words: for a terminal, a notebook, and a page of its own."""

import base64
import html
import io
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from .._data.split import NotAtHandError
from .._model.builtin import BuiltInModel
from .._utils.optional import MissingExtraError
from .._utils.results import describe_ratio
from .._utils.text import WIDTH, align, format_pvalue, html_table, printable, wrap
from .figure import draw_report
from .records import ReportData

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; border-left: 6px solid #0072b2; padding-left: .7rem }
.rejected h1 { border-color: #d55e00 }
h2 { font-size: 1.15rem; margin-top: 2rem }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .15rem .7rem; border-bottom: 1px solid #e3e3e3 }
tbody th { font-weight: normal }
img { max-width: 100% }
"""

_NO_LEAD = (
    "Look for a missing term or a wrong family. Until then the coefficients describe only an "
    "approximation, and only their sandwich standard errors hold."
)


class _Section(NamedTuple):
    title: str
    paragraphs: Sequence[str] = ()
    items: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()


def verdict(report: ReportData) -> str:
    shown = format_pvalue(report.pvalue)
    p = f"p {shown}" if shown.startswith("<") else f"p = {shown}"
    if report.n_resamples and report.pvalue * (1 + report.n_resamples) < 1.5:
        p += f", the least that {report.n_resamples:,} resamples can show"
    if report.rejected:
        return f"The model is wrong: it does not fit these data ({p})."
    return f"No evidence of misfit ({p}). That is not proof that the model is right."


def _subject(report: ReportData) -> str:
    source = (
        "by large-sample theory"
        if report.n_resamples is None
        else f"by {report.n_resamples:,} bootstrap samples"
    )
    return (
        f"{report.fit._title()}. The p-value combines the tests marked * below, and is "
        f"calibrated {source}."
    )


def _size(report: ReportData) -> _Section:
    fit, paragraphs = report.fit, []
    if (shift := report.shift) and isinstance(model := fit._model, BuiltInModel):
        what = {
            "binary": "probabilities",
            "ordered": "mean levels",
            "unordered": "mean levels",
        }.get(model.sample.family.support, "means")
        paragraphs.append(
            f"{shift.mended_by[0].upper()}{shift.mended_by[1:]} moves the fitted {what} by "
            f"{shift.mean:.2g} on average, and by {shift.largest:.2g} at most."
            + " That may be chance alone."
            * (not report.rejected)
        )
    paragraphs.append(describe_ratio(report.stderr_ratio))
    if fit.frozen:
        return _Section("Size of the misfit", paragraphs)
    table = [["", "coefficient", "Hessian SE", "sandwich SE", "ratio"]]
    columns = fit.params, fit.stderr("hessian"), fit.stderr(), report.stderr_ratio
    for name, estimate, plain, robust, ratio in zip(fit.names, *columns, strict=True):
        table.append([name, f"{estimate:.4g}", f"{plain:.4g}", f"{robust:.4g}", f"{ratio:.3f}"])
    return _Section("Size of the misfit", paragraphs, table=table)


def _suggestions(report: ReportData) -> _Section:
    items = [
        f"{s.term} (p = {format_pvalue(s.pvalue)}"
        f"{', only a lead' * (s.pvalue > report.level)}). {s.advice}".replace("p = <", "p <")
        for s in report.suggestions
    ]
    if not items:
        return _Section("What to try", [_NO_LEAD if report.rejected else "Nothing."])
    return _Section(
        "What to try", ["Follow the first, then check again."] * (len(items) > 1), items
    )


def _tests(report: ReportData) -> _Section:
    resampled = report.n_resamples is not None
    table = [["test", "statistic", "df", "asymptotic p", *["bootstrap p"] * resampled]]
    for label, result in report.tests.items():
        numbers = f"{result.statistic:.3f}", str(result.df or "")
        pvalues = map(format_pvalue, [result.asymptotic_pvalue, *[result.pvalue] * resampled])
        table.append([label + " *" * (label in report.deciding), *numbers, *pvalues])
    return _Section("Every test", table=table)


def _sections(report: ReportData) -> list[_Section]:
    notes = [_Section("Notes", report.notes)] * bool(report.notes)
    return [_size(report), _suggestions(report), _tests(report), *notes]


def text(report: ReportData) -> str:
    blocks = [f"{wrap(verdict(report))}\n{wrap(_subject(report))}"]
    for title, paragraphs, items, table in _sections(report):
        lines = [title, "-" * len(title), *map(wrap, paragraphs)]
        for number, item in enumerate(items, 1):
            lines.append(
                textwrap.fill(f"{number}. {printable(item)}", WIDTH, subsequent_indent="   ")
            )
        if table:
            lines += [""] * bool(paragraphs) + align(table)
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def fragment(report: ReportData, headings: tuple[str, str] = ("h3", "h4")) -> str:
    def tag(name: str, content: str) -> str:
        return f"<{name}>{html.escape(printable(content))}</{name}>"

    parts = [tag(headings[0], verdict(report)), tag("p", _subject(report))]
    for title, paragraphs, items, table in _sections(report):
        parts += [tag(headings[1], title), *(tag("p", paragraph) for paragraph in paragraphs)]
        if items:
            parts.append(f"<ol>{''.join(tag('li', item) for item in items)}</ol>")
        if table:
            parts.append(f'<div class="table">{html_table(table)}</div>')
    body = "\n".join(parts)
    return f'<div class="{"rejected" if report.rejected else "passed"}">\n{body}\n</div>'


def page(report: ReportData) -> str:
    try:
        image = io.BytesIO()
        draw_report(report, pyplot=False).savefig(image, format="png", dpi=150)
        plots = (
            '<img alt="The residuals, the ratios of the standard errors, and the p-values" '
            f'src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
        )
    except (MissingExtraError, NotAtHandError) as error:
        plots = f"<p>{html.escape(str(error))}</p>"
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>gimt check</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"{fragment(report, ('h1', 'h2'))}\n<h2>Plots</h2>\n{plots}\n</body>\n</html>\n"
    )

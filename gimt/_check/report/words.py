"""What a report says, and in which order."""

import math
import shlex
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._model.builtin import BuiltInModel
from ..._utils.results import describe_ratio
from ..._utils.text import format_pvalue
from .records import FLAWS, Cure, ReportData, plain_options

# Below so many rows for each coefficient, the plain sandwich is too small.
_ROWS_FOR_SANDWICH = 30

_MOST_COEFFICIENTS = 40


class Item(NamedTuple):
    text: str
    code: Sequence[str] = ()


class Section(NamedTuple):
    title: str
    paragraphs: Sequence[str] = ()
    items: Sequence[Item] = ()
    table: Sequence[Sequence[str]] = ()
    code: Sequence[str] = ()
    after: Sequence[str] = ()
    detail: bool = False  # whether it comes after the pictures


class Document(NamedTuple):
    title: str
    subject: str
    rejected: bool
    sections: Sequence[Section]


def document(report: ReportData) -> Document:
    return Document(verdict(report), subject(report), report.rejected, sections(report))


def _p(pvalue: float) -> str:
    shown = format_pvalue(pvalue)
    return f"p {shown}" if shown.startswith("<") else f"p = {shown}"


def verdict(report: ReportData) -> str:
    p, count = _p(report.pvalue), report.n_draws or report.n_resamples
    if count and abs(report.pvalue * (1 + count) - 1) < 1e-9:
        p += f", the least that {count:,} {'draws' if report.n_draws else 'resamples'} can show"
    if not report.rejected:
        return f"No evidence of misfit ({p}). That is not proof that the model is right."
    slight = bool(report.sizes) and all(size.negligible for size in report.sizes.values())
    if slight and not _rows_hide_more(report):
        return f"The model is wrong ({p}), but by too little to matter for most uses."
    return f"The model is wrong: it does not fit these data ({p})."


def subject(report: ReportData) -> str:
    clusters = report.fit._model.clusters
    return report.fit._title() + (f" in {clusters.number:,} clusters." if clusters else ".")


def sections(report: ReportData) -> list[Section]:
    parts = _trust, _regions, _size, _cures, _errors, _tests
    found = [part(report) for part in parts]
    found.append(Section("What was read", report._read[0] if report._read else (), detail=True))
    found.append(Section("Notes", report.notes, detail=True))
    return [section for section in found if section.paragraphs or section.items or section.table]


def _trust(report: ReportData) -> Section:
    parts, title = report.parts, "What to trust"
    if not parts:
        return Section(title)
    if not report.rejected:
        listed = [f"the {name} ({_p(pvalue)})" for name, pvalue in parts.items()]
        calm = min(parts.values()) > report.level
        text = " or ".join(filter(None, [", ".join(listed[:-1]), listed[-1]]))
        text = f"Nothing stands out in {text}" if calm else f"No more than chance shows in {text}"
        errors = "sandwich" if report.fit._model.clusters else "usual"
        rest = (
            "the predictions"
            if report.fit.frozen
            else f"the fit, with its {errors} standard errors"
        )
        return Section(title, [f"{text}. There is no reason to doubt {rest}."])
    if report._only_rows:
        text = "Without the rows named below, nothing stands out. Settle those first."
        return Section(title, [text])

    if _rows_hide_more(report):
        text = (
            "The rows named below stand far out, and every part of the fit may be their doing. "
            "Settle them first and check again, since they are not all that is wrong."
        )
        return Section(title, [text])

    first = report.cures[0] if report.cures else None
    moves = first is not None and first.size is not None and first.size.measure == "shift"
    masked = moves and not report._mean_is_wrong and report.cures[0].pvalue <= report.level
    sentences = []
    for part, pvalue in parts.items():
        if flaw := report._flaws.get(part):
            sentences.append(f"The {part} is wrong ({_p(pvalue)}): {_meaning(report, flaw)}.")
        elif part == "mean" and masked:
            sentences.append(f"The mean is in doubt ({_p(pvalue)}), since the first cure moves it.")
        elif part == "mean" and report._mean_is_wrong:
            sentences.append(f"The mean is wrong ({_p(pvalue)}).")
        else:
            state = "adequate" if pvalue > report.level else "in some doubt"
            sentences.append(f"The {part} is {state} ({_p(pvalue)}).")
    return Section(
        title, [" ".join(sentences), _consequence(report, report._mean_is_wrong or masked)]
    )


def _rows_hide_more(report: ReportData) -> bool:
    """Whether a few rows rank first but are not all that is wrong. Their size is then no guide."""
    return bool(report.cures) and report.cures[0].kind == "rows" and not report._only_rows


def _meaning(report: ReportData, flaw: str) -> str:
    model = report.fit._model
    normal = isinstance(model, BuiltInModel) and model.sample.family.least_squares
    return FLAWS[flaw].of_normal if normal and FLAWS[flaw].of_normal else FLAWS[flaw].meaning


def _consequence(report: ReportData, mean_is_wrong: bool) -> str:
    errors = "the sandwich standard errors below"
    if report.fit.frozen:
        if mean_is_wrong:
            return "The predictions are off in the ways that the cures below describe."
        if not report._flaws:
            return "No one part accounts for the rejection."
        return "Trust the predicted means, but not their prediction intervals."
    if mean_is_wrong:
        follows = " A wrong mean can itself spoil the spread and the shape." * bool(report._flaws)
        return f"The coefficients describe only an approximation, for which {errors} hold.{follows}"
    if not report._flaws:
        return f"No one part accounts for the rejection. Use {errors}."
    usual = "the Hessian standard errors or " * ("spread" in report._flaws)
    return (
        f"Trust the coefficients and the fitted means, with {errors}. Do not trust "
        f"{usual}prediction intervals."
    )


def _regions(report: ReportData) -> Section:
    rows: dict[frozenset[str], list[str]] = {}
    for cure in report.cures:
        if (region := cure.region) is not None and cure.pvalue <= report.level:
            where, nobs, observed, expected = region
            # To the second digit of the gap, and at least the third of the means.
            gap, size = abs(observed - expected), max(abs(observed), abs(expected))
            digits = (
                max(3, 2 + math.floor(math.log10(size)) - math.floor(math.log10(gap))) if gap else 3
            )
            means = (
                np.format_float_positional(x, digits, False, False).rstrip(".") for x in region[2:]
            )
            rows.setdefault(
                frozenset(cure.variables), [where, f"{nobs:,}", *means, format_pvalue(cure.pvalue)]
            )
    title, table = "Where it is wrong", [["", "rows", "observed", "expected", "p-value"]]
    text = "These are means of y and of the predictions. Each p-value allows for the search."
    return Section(title, [text], table=[*table, *rows.values()]) if rows else Section(title)


def _size(report: ReportData) -> Section:
    if not report.rejected:
        return Section(
            "What could have been missed",
            [" ".join(x.words for x in report.sizes.values())] * bool(report.sizes),
        )
    slight = " That is real, but too small to matter for most uses." * (not _rows_hide_more(report))
    texts = [size.words + slight * size.negligible for size in report.sizes.values()]
    if not report.parts and (shift := report.shift):  # as an earlier release stored it
        texts.append(
            f"{shift.mended_by.capitalize()} moves the fitted means by {shift.mean:.2g} on average."
        )
    return Section("Size of the misfit", texts)


def strength(cure: Cure) -> str:
    return f"({_p(cure.pvalue)}; the AIC falls by {cure.gain:,.1f})"


def as_code(formula: str, options: Mapping[str, Any], command_line: bool) -> list[str]:
    """The formula, and then its options. Those that are arrays are the caller's own."""
    if not command_line:
        plain = plain_options(options)
        spelt = (f"{name}={plain[name]!r}" if name in plain else f"{name}=..." for name in options)
        return [formula, ", ".join(spelt)]
    own = {
        name: options[name] for name in ("family", "power", "event", "submodels") if name in options
    }
    flags = [
        f"--{name} {shlex.quote(str(value))}" for name, value in own.items() if name != "submodels"
    ]
    flags += [
        f"--submodel {shlex.quote(f'{part} ~ {x}')}" for part, x in own.get("submodels", {}).items()
    ]
    return [formula, " ".join(flags)]


def _cures(report: ReportData) -> Section:
    title, items = "What to try", []
    for cure in report.cures:
        lead = " It is only a lead." * (cure.pvalue > report.level)
        code = as_code(cure.formula, cure.options, report._command_line) if cure.formula else []
        items.append(Item(f"{cure.advice}{lead} {strength(cure)}", code))
    if not report.parts:
        items = [Item(f"{own.term}: {own.advice}") for own in report.suggestions]
    if items or not report.rejected:
        way = "gimt mend" if report._command_line else "gimt.mend"
        first = f"Each is a cure by itself, best first. Follow one and check again, as {way} does."
        return Section(title, [first] * (len(items) > 1), items)
    if report._flaws and not report._mean_is_wrong:
        return Section(
            title,
            [
                "No transform or built-in family does better. Keep the model, and use its "
                "sandwich standard errors."
            ],
        )
    return Section(
        title, ["No candidate explains the misfit. Look for a missing variable or another family."]
    )


def _errors(report: ReportData) -> Section:
    fit, paragraphs = report.fit, [describe_ratio(report.stderr_ratio)]
    if fit.frozen:
        return Section("Standard errors", paragraphs, detail=True)
    if (
        report.rejected
        and not fit._model.clusters
        and fit.nobs < _ROWS_FOR_SANDWICH * len(fit.names)
    ):
        paragraphs[0] += ' With so few rows they run small: fit.stderr("hc3") is safer.'
    table = [["", "coefficient", "Hessian SE", "sandwich SE", "ratio"]]
    columns = fit.params, fit.stderr("hessian"), fit.stderr(), report.stderr_ratio
    for name, estimate, usual, robust, ratio in zip(fit.names, *columns, strict=True):
        table.append([name, f"{estimate:.4g}", f"{usual:.4g}", f"{robust:.4g}", f"{ratio:.3f}"])
    more = [f"The fit has {len(table) - 1 - _MOST_COEFFICIENTS:,} more coefficients."]
    after = more * (len(table) > 1 + _MOST_COEFFICIENTS)
    return Section(
        "Standard errors", paragraphs, (), table[: 1 + _MOST_COEFFICIENTS], (), after, True
    )


def _tests(report: ReportData) -> Section:
    resampled = report.n_resamples is not None
    table = [["test", "statistic", "df", "asymptotic p", *["bootstrap p"] * resampled]]
    for label, result in report.tests.items():
        numbers = f"{result.statistic:.3f}", result._printed_df()
        pvalues = map(format_pvalue, [result.asymptotic_pvalue, *[result.pvalue] * resampled])
        table.append([label + " *" * (label in report.deciding), *numbers, *pvalues])
    if report.n_draws:
        marked = ", and the test marked *" * bool(report.deciding)
        draws = f"calibrated by {report.n_draws:,} draws"
        text = f"The verdict weighs the candidate cures, {draws}{marked}."
    else:
        text = "The verdict combines the tests marked *."
    text += f" The bootstrap has {report.n_resamples:,} samples." if resampled else ""
    if (terms := report.tests.get("term_scores")) and terms.df != 1:
        text += f" The statistic of term_scores is the largest of {terms.df:,} chi-squares."
    return Section("Every test", [text], table=table if report.tests else (), detail=True)

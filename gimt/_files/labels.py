"""Labels that differ only in case: one label spelt in several ways, or several labels."""

import re
from collections.abc import Sequence

from .._utils.text import listing
from .request import Request

# As in AA, Aa and aa, or in AaBb.
_GENOTYPE = re.compile(r"(?:([a-z])[/|]?\1)+", re.IGNORECASE)

# With more labels than this, a column may hold identifiers.
_MANY = 20


def merge_cases(
    labels: Sequence[str], counts: Sequence[int], name: str, request: Request, *, sorts: bool
) -> tuple[list[str], list[str]]:
    """The spelling that each label takes, and notes. `sorts` if they have no order of their own.

    Spellings of one label take the commonest of them, or the one that a formula quotes.
    """
    if request.keep_case:
        return list(labels), []
    groups: dict[str, list[str]] = {}
    for _, label in sorted(zip((-count for count in counts), labels, strict=True)):
        if label not in (own := groups.setdefault(label.casefold(), [])):
            own.append(label)
    mixed = [own for own in groups.values() if len(own) > 1]
    if mixed and _case_matters(list(groups.values()), mixed, request):
        note = (
            f"In column {name!r}, {listing(sorted(mixed[0]))} differ only in case. They were kept "
            "apart, since case seems to carry their meaning."
        )
        return list(labels), [note]
    spelling = {folded: own[0] for folded, own in groups.items()}
    # The order of the labels decides the event and the reference level, so case must not. But a
    # caller who gets the labels back should find them as they were, unless some had to be merged.
    reorders = [spelling[folded] for folded in sorted(spelling)] != sorted(spelling.values())
    if sorts and reorders and (mixed or request.command_line):
        spelling = {folded: folded for folded in spelling}
    spelling |= {text.casefold(): text for text in request.quoted}
    merged = "; ".join(f"{listing(own)} as {spelling[own[0].casefold()]!r}" for own in mixed[:4])
    more = f"; and {len(mixed) - 4:,} more" * (len(mixed) > 4)
    note = (
        f"In column {name!r}, labels that differ only in case were merged: {merged}{more}. "
        f"{request.option('keep_case')} keeps them apart."
    )
    return [spelling[label.casefold()] for label in labels], [note] * bool(mixed)


def _is_irregular(label: str) -> bool:
    return label not in (label.lower(), label.upper(), label.title(), label.capitalize())


def _case_matters(groups: list[list[str]], mixed: list[list[str]], request: Request) -> bool:
    labels = [label for own in groups for label in own]
    genotypes = all(map(_GENOTYPE.fullmatch, labels)) and any(
        not (label.islower() or label.isupper()) for label in labels
    )
    identifiers = len(labels) > _MANY and 2 * sum(map(_is_irregular, labels)) > len(labels)
    return (
        genotypes
        or identifiers
        or (len(groups) == 1 and len(labels[0]) <= 2)  # merging A and a would leave no factor
        or any(sum(map(_is_irregular, own)) > 1 for own in mixed)
        or any(len(set(own).intersection(request.quoted)) > 1 for own in mixed)
    )

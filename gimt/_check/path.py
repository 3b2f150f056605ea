"""Following one cure after another, and dropping what a later one makes needless."""

import math
from dataclasses import replace

from .compare import Fitted, deviance_fall, fit_draft
from .diagnosis import Calibration
from .model.draft import Draft
from .model.subject import CONSTANT, Term
from .ranking import Ranked


class CurePath:
    """The drafts that one run of cures goes through."""

    def __init__(self, start: Fitted, how: Calibration) -> None:
        self.now, self.how = start, how
        self.dropped: list[str] = []
        self.seen = {start.draft.key()} if not start.model.estimate.frozen else set()

    def choose(self, ranked: list[Ranked]) -> Ranked | None:
        """The best significant cure that has a formula. Rows go only once, and only if first."""
        for place, cure in enumerate(ranked):
            draft = cure.proposal.draft
            rows = cure.proposal.kind == "rows" and not place and not self.now.draft.without
            # A rare category is no error of measurement, unless nothing else is wrong.
            categories = draft.family.binary or draft.family.has_levels
            rows = rows and (cure.explains_all or not categories)
            usable = (cure.proposal.has_formula or rows) and draft.key() not in self.seen
            usable = usable and not any(term.text in self.dropped for term in draft.terms)
            if usable and cure.pvalue <= self.how.level and cure.gain > 0:
                return cure
        return None

    def follow(self, cured: Fitted) -> Fitted:
        before, self.now = self.now.draft, cured
        self.seen.add(cured.draft.key())
        earlier = {text for text, _ in _with_one_less(before)}
        while (found := self._needless(earlier)) is not None:
            text, self.now = found
            self.dropped.append(text)
            self.seen.add(self.now.draft.key())
        return self.now

    def _needless(self, earlier: set[str]) -> tuple[str, Fitted] | None:
        """The earlier step's term whose loss lowers the BIC most, and the model without it."""
        now, best, most = self.now, None, 0.0
        for text, draft in _with_one_less(now.draft):
            if text in earlier and (simpler := fit_draft(draft, self.how.workers)):
                loss = deviance_fall(simpler, now, self.how.workers)
                saving = (now.free - simpler.free) * math.log(now.model.nobs) - loss
                if saving > most:
                    best, most = (text, simpler), saving
        return best


def _with_one_less(draft: Draft) -> list[tuple[str, Draft]]:
    def removable(terms: tuple[Term, ...]) -> list[Term]:
        """A term stays while another is built on it, or if it is the last in its variable."""
        own = {name for term in draft.subject.terms for name in term.uses}
        found = []
        for term in (term for term in terms if term.added and term.text != CONSTANT):
            others = [other for other in terms if other is not term]
            needed = any(
                term.text in x.text.split(":") or f"I({term.text}**2)" == x.text for x in others
            )
            last = terms is draft.terms and (term.uses & own) - {x for y in others for x in y.uses}
            found += [term] * (not needed and not last)
        return found

    drafts = [(term.text, draft.plus(instead_of=term)) for term in removable(draft.terms)]
    for part, terms in draft.parts.items():
        for term in removable(terms):
            rest = tuple(other for other in terms if other is not term)
            parts = {
                p: x for p, x in (draft.parts | {part: rest}).items() if any(t.uses for t in x)
            }
            drafts.append((f"{term.text} in the {part} part", replace(draft, parts=parts)))
    return drafts

"""Refitting the leading candidates, and ranking the cures on one scale."""

import copy
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._utils.distributions import chi_square_pvalue
from .compare import Fitted, deviance_fall, fit_draft
from .cures import families, omitted, products, response
from .cures.proposal import Proposal
from .cures.rows import propose_rows
from .diagnosis import Calibration, Diagnosis, diagnose
from .search.evidence import Lead

_LEADS = {"mean": 4, "spread": 3, "shape": 2}
_MOST_CURES = 5

# A missing square bends the link as well. So a bend that no formula can say counts for less.
_VAGUE = 0.3

# The least by which a cure of a frozen model must lower the AIC of a plain refit.
_BEYOND_A_REFIT = 6

# With more rows than this, a lead takes so many passes that it must be worth following.
_MANY_ROWS = 100_000

# The prior weight of a cure that follows no lead, and the most that any has.
_LOG_WEIGHT = math.log(0.1)


class Ranked(NamedTuple):
    proposal: Proposal
    held: Fitted | None  # None once a better cure of its kind is known, to spare its columns
    lead: Lead | None
    pvalue: float
    fall: float  # in deviance
    df: int
    merit: float
    explains_all: bool = False  # whether the model passes without some rows

    @property
    def fitted(self) -> Fitted:
        assert self.held is not None
        return self.held

    @property
    def gain(self) -> float:
        return self.fall - 2 * self.df

    @property
    def of_mean(self) -> bool:
        return self.lead is not None and self.lead.group.part == "mean"


def rank_cures(found: Diagnosis, how: Calibration) -> list[Ranked]:
    """Best first: by the fall in BIC, less a cost for the search that found each."""
    with np.errstate(all="ignore"):
        cures = _Ranking(found, how).rank()
        return [x._replace(held=x.held or fit_draft(x.proposal.draft, how.workers)) for x in cures]


def best_lead(found: Diagnosis, how: Calibration) -> Ranked | None:
    """The strongest candidate for the mean, refitted whether or not it is significant."""
    if "mean" not in found.parts:
        return None
    ranking, search = _Ranking(found, how), copy.copy(found.search)
    search.moves_cuts = False
    with np.errstate(all="ignore"):
        for lead in found.parts["mean"].leads[:3]:
            for proposal in lead.group.propose(search, lead._replace(members=lead.members[:1])):
                if ranked := ranking.refit(proposal, lead, found.lead_pvalue(lead)):
                    return ranked
    return None


class _Ranking:
    def __init__(self, found: Diagnosis, how: Calibration) -> None:
        self.found, self.how, self.search = found, how, found.search
        self.log_n = math.log(found.fitted.model.nobs)
        self.tried: set[object] = set()

    def rank(self) -> list[Ranked]:
        found = self.found
        wrong = [name for name in _LEADS if found.is_wrong(name)]
        cures = [cure for name in wrong for cure in self._follow(self._significant(name))]
        least = min(map(found.part_pvalue, found.parts))
        for proposal in (*response.proposals(self.search), *families.proposals(self.search)):
            cures += filter(None, [self.refit(proposal, None, max(least, found.pvalue))])
        cures = [cure for cure in cures if cure.merit > 0 or (cure.lead and cure.gain > 0)]
        rows = self._rows()
        if set(wrong) - {"mean"} and not found.fitted.model.clusters:
            cures += self._masked(max((cure.merit for cure in [*cures, *rows]), default=0))
        if found.fitted.model.estimate.frozen:
            cures = self._beyond_a_refit(cures)
        cures = _favour_the_constant(cures)
        if rows and self._explain_the_rest(rows[0], cures):
            return [rows[0]._replace(explains_all=True)]
        cures = _distinct(sorted([*cures, *rows], key=lambda cure: -cure.merit))
        if rows and cures[0] is rows[0]:  # the other cures would be fitted to those rows
            return rows
        if not cures and not set(wrong) - {"mean"} and "mean" in found.parts:
            leads = (cure for cure in self._follow(found.parts["mean"].leads[:2]) if cure.gain > 0)
            cures = sorted(leads, key=lambda cure: -cure.merit)[:1]
        return cures[:_MOST_CURES]

    def _significant(self, name: str) -> list[Lead]:
        every = self.found.parts[name].leads
        leads = [x for j, x in enumerate(every) if j < _LEADS[name] or x.group is omitted.CONSTANT]
        if name == "mean" and self.found.fitted.model.length > _MANY_ROWS:
            leads = [lead for lead in leads if not _is_faint_shadow(lead, every[0])]
        return [lead for lead in leads if self.found.lead_pvalue(lead) <= self.how.level]

    def _follow(self, leads: Iterable[Lead]) -> Iterator[Ranked]:
        for lead in leads:
            pvalue, own = self.found.lead_pvalue(lead), list(lead.group.propose(self.search, lead))
            own = [proposal for proposal in own if proposal.draft.key() not in self.tried]
            cures: list[Ranked] = []
            for proposal in own:
                cures += filter(None, [self.refit(proposal, lead, pvalue)])
                cures = _hold_the_best(cures)
            if own and not cures and pvalue <= self.how.level:
                self.search.notes.append(
                    f"A significant lead has no fit, as when it separates the outcomes, and so is "
                    f"not listed: {own[0].title}."
                )
            yield from cures

    def refit(self, proposal: Proposal, lead: Lead | None, pvalue: float) -> Ranked | None:
        draft, before, workers = proposal.draft, self.found.fitted, self.how.workers
        if draft.key() in self.tried:
            return None
        self.tried.add(draft.key())
        if (fitted := fit_draft(draft, workers)) is None:
            return None
        fall, df = deviance_fall(before, fitted, workers), fitted.free - before.free
        merit = fall - df * self.log_n
        if proposal.judged_by and (simple := fit_draft(proposal.judged_by, workers)):
            added = simple.free - before.free
            merit = deviance_fall(before, simple, workers) - added * self.log_n
        weight = _LOG_WEIGHT if lead is None else min(lead.log_weight, _LOG_WEIGHT)
        merit += 2 * weight - proposal.places * self.log_n - proposal.handicap
        if proposal.kind == "link" and not proposal.has_formula:
            merit -= _VAGUE * fall
        if not math.isfinite(fall):
            return None
        return Ranked(proposal, fitted, lead, pvalue, fall, df, merit)

    def _rows(self) -> list[Ranked]:
        found = self.found
        if not len(found.rows):
            return []
        pvalue = min(found.rows_pvalue / found.shares["rows"], max(found.pvalue, found.rows_pvalue))
        if (cure := self.refit(propose_rows(self.search, found.rows), None, pvalue)) is None:
            return []
        count = found.fitted.model.nobs - cure.fitted.model.nobs
        return [cure._replace(df=cure.df + count, merit=cure.merit - 2 * count * self.log_n)]

    def _explain_the_rest(self, rows: Ranked, others: list[Ranked]) -> bool:
        """Whether the model passes without those rows, and no other y or family does better."""
        if any(cure.merit > rows.merit and not cure.of_mean for cure in others):
            return False
        if self.found.fitted.model.estimate.frozen:
            return False
        again = diagnose(rows.fitted, self.how)
        return again is None or not again.rejected

    def _masked(self, merit: float) -> list[Ranked]:
        """A missing term swells the residuals, which then hide it from a studentised score. It
        counts if it accounts for the data better than any cure of their spread or shape."""
        if "mean" not in self.found.parts:
            return []
        leads = sorted(self.found.parts["mean"].leads, key=lambda lead: -lead.log_plain)[:2]
        found = []
        for cure in self._follow(lead for lead in leads if lead.log_plain > 3):
            assert cure.lead is not None
            statistic = max(cure.fall - cure.proposal.places * self.log_n, 0)
            pvalue = chi_square_pvalue(statistic, max(cure.df, 1)) / math.exp(cure.lead.log_weight)
            if cure.merit > merit and pvalue <= self.how.level / 10 and cure.proposal.has_formula:
                found.append(cure._replace(pvalue=min(cure.pvalue, max(pvalue, self.found.pvalue))))
        return found

    def _beyond_a_refit(self, cures: list[Ranked]) -> list[Ranked]:
        """Every cure refits frozen coefficients, so it must gain more than that alone would.

        One that does need not have refitted them, and pays only for what that gains by chance.
        """
        followed = {id(cure.lead) for cure in cures}
        self.tried.clear()
        if (refit := self.refit(next(omitted.propose_refit(self.search)), None, 1.0)) is None:
            return cures
        kept = []
        for cure in [*cures, *self._sharpened(refit, followed)]:
            if cure.proposal.kind == "refit":
                kept.append(cure._replace(merit=refit.merit))
            elif cure.fall - refit.fall > 2 * max(cure.df - refit.df, 0) + _BEYOND_A_REFIT:
                kept.append(cure._replace(merit=cure.merit + refit.df * (self.log_n - 1)))
        return kept

    def _sharpened(self, refit: Ranked, followed: set[int]) -> Iterator[Ranked]:
        """A subgroup whose cuts lie between the candidates' may be significant only once they are
        moved. Its likelihood ratio then pays for those, and for the choice of its variables."""
        leads = self.found.parts["mean"].leads[:3] if self.found.is_wrong("mean") else []
        for lead in (x for x in leads if x.group is products.OF_FEATURES and id(x) not in followed):
            for cure in self._follow([lead]):
                statistic = max(cure.fall - refit.fall - cure.proposal.places * self.log_n, 0)
                pvalue = chi_square_pvalue(statistic, max(cure.df - refit.df, 1))
                if (pvalue := pvalue / math.exp(lead.log_weight)) <= self.how.level:
                    yield cure._replace(pvalue=min(cure.pvalue, pvalue))


def _hold_the_best(cures: list[Ranked]) -> list[Ranked]:
    """The others are all but never listed, and can be fitted again if they are."""
    best = {cure.proposal.kind: cure for cure in sorted(cures, key=lambda cure: cure.merit)}
    return [x if x is best[x.proposal.kind] else x._replace(held=None) for x in cures]


def _favour_the_constant(cures: list[Ranked]) -> list[Ranked]:
    """Any flexible curve can mimic a missing constant, which so goes first if half as good."""
    most = max((cure.fall for cure in cures), default=0)
    return [
        cure._replace(merit=math.inf)
        if cure.proposal.kind == "constant" and cure.fall > most / 2
        else cure
        for cure in cures
    ]


def _is_faint_shadow(lead: Lead, best: Lead) -> bool:
    """Whether the scores already show that its cures would be dropped as shadows."""
    own, most = (max(member.plain for member in x.members) for x in (lead, best))
    return bool(set(lead.about) & set(best.about)) and own < 0.35 * most and most > 200


def _is_shadow(cure: Ranked, better: Ranked) -> bool:
    """Whether it does far less than another cure of the mean in one of the same variables."""
    shared = set(cure.proposal.variables) & set(better.proposal.variables)
    return cure.of_mean and better.of_mean and bool(shared) and cure.fall < 0.7 * better.fall


def _distinct(cures: list[Ranked]) -> list[Ranked]:
    """Keep the best of those that say the same in other words."""
    best: dict[object, Ranked] = {}
    for cure in cures:
        if any(_is_shadow(cure, other) for other in best.values()):
            continue
        kind, variables, draft = cure.proposal[:3]
        about = {"family": draft.family.extra_zeros, "response": ()}.get(kind, variables)
        best.setdefault((kind, about), cure)
    return list(best.values())

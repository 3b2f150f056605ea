"""The candidates' statistics under the model, from residuals that are drawn and never refitted."""

from functools import cache

import numpy as np
from scipy import special

from ..._utils.validation import Floats
from .projection import Batch, Projection
from .residuals import SKEW

_VALUES_AT_A_TIME = 2**16

# Where the mean fixes the spread there is nothing to studentise. But one surprising row can carry
# a score, and a little of it keeps such rows from setting the null distribution's tail.
TEMPERING = 0.35


class Draws:
    """The pilot's residuals in column 0, and in each other column those of a sample from the model.

    One matrix product then gives a candidate's score in all of them.
    """

    def __init__(self, projection: Projection, count: int, exact: bool) -> None:
        self.projection, self.exact = projection, exact
        pilot, kinds = projection.pilot, projection.kinds
        # In these units single precision neither overflows nor underflows.
        self.units = np.sqrt(projection.variance.mean(axis=1)).clip(min=1e-300)
        self.residuals = np.zeros((kinds.size, len(pilot.y), 1 + count), np.float32)
        if exact:
            self.residuals[:, :, 0] = pilot.residuals(kinds)[0] / self.units[:, None]
        self.squares: dict[int, Floats] = {}
        self.scores: Floats | None = None

    def statistics(self, batch: Batch) -> tuple[Floats, Floats, Floats]:
        """A row of statistics for each candidate; and for the data alone, the statistic without
        studentising, and the first score."""
        projection, m, t = self.projection, self.projection.kinds.family.m, batch.residuals[0]
        if len(batch.residuals) == 1:
            columns = batch.whiten([batch.columns])
            columns = np.multiply(columns, self.units[t], out=np.empty(columns.shape, np.float32))
            scores = columns @ self.residuals[t]
        else:
            single = batch.columns.astype(np.float32)
            scores = batch.whiten(
                [single @ self.residuals[r] * self.units[r] for r in batch.residuals]
            )
        if batch.shared is not None:
            if self.scores is None:
                self.scores = projection.scores(self.residuals[:m] * self.units[:m, None, None])
            scores -= batch.whiten(list(batch.shared)) @ self.scores
        if t >= m:  # whose means and variances have no closed form
            scores -= scores[:, 1:].mean(axis=1, keepdims=True)
            scores /= scores[:, 1:].std(axis=1, keepdims=True).clip(min=1e-20)
        first = scores.reshape(len(batch.df), -1, scores.shape[1])[:, 0, 0].copy()
        squares = np.square(scores, out=scores)
        plain = batch.by_candidate(squares[:, 0].copy())
        if self.exact and batch.candidates[0].group.studentised and len(batch.residuals) == 1:
            squares /= self._spread(columns, t)
        return batch.by_candidate(squares), plain, first

    def _spread(self, columns: Floats, t: int) -> Floats:
        """The residuals' squares over their variances: where a column lies, or if more, overall.

        The first keeps the level whatever the spread of y. The second guards it where a column
        covers a few rows whose residuals happen to be small, as those of rare counts mostly are.
        """
        if t not in self.squares:
            self.squares[t] = self.residuals[t] ** 2
        variance = self.projection.variance[t] / self.units[t] ** 2
        mass = np.square(columns, out=columns)
        mass /= (mass @ variance.astype(np.float32)).clip(min=1e-30)[:, None]
        local: Floats = mass @ self.squares[t]
        if not self.projection.kinds.has_spread:
            local *= TEMPERING
            local += 1 - TEMPERING
            return np.asarray(np.maximum(local, 1, out=local))
        overall = self.squares[t].sum(axis=0) / np.float32(variance.sum())
        return np.asarray(np.maximum(local, overall + 1e-30, out=local))


@cache
def _normal_quantiles() -> Floats:
    """To look one up at random is five times as fast as to draw a normal number."""
    return np.asarray(special.ndtri((np.arange(2**16) + 0.5) / 2**16), np.float32)


def normal_draws(projection: Projection, count: int, rng: np.random.Generator) -> Draws:
    """For large samples: normal residuals with the model's covariance in each row of the pilot."""
    draws, m = Draws(projection, count, False), projection.kinds.family.m
    size = np.sqrt(projection.pilot.weights) / draws.units[:, None]
    noise = _normal_quantiles().take(
        rng.integers(2**16, size=(m, len(size[0]), count), dtype=np.uint16)
    )
    if m == 1:
        roots = np.sqrt(projection.information.clip(min=0))
    else:
        sizes, turn = np.linalg.eigh(projection.information)
        roots = turn * np.sqrt(sizes.clip(min=0))[:, None]
    roots = (roots * size[:m].T[:, :, None]).astype(np.float32)
    for r in range(m):
        for s in range(m):
            draws.residuals[r, :, 1:] += roots[:, r, s, None] * noise[s]
    for t in range(m, len(size)):  # another order of the same draws is as good as new ones
        sd = (size[t] * np.sqrt(projection.variance[t])).astype(np.float32)
        draws.residuals[t, :, 1:] = sd[:, None] * np.roll(noise[0], t, axis=1)
    return draws


def event_draws(projection: Projection, count: int, rng: np.random.Generator) -> Draws:
    """For many binary rows with few events, whose scores are far from normal. Each row of the pilot
    draws the events among all the rows that it stands for."""
    draws, pilot = Draws(projection, count, False), projection.pilot
    copies, chance = np.rint(pilot.weights).clip(min=1), projection.kinds.family.mean(pilot.links.T)
    events = rng.binomial(copies.astype(np.int64)[:, None], chance[:, None], (len(copies), count))
    no, yes = _either_way(draws)
    draws.residuals[0, :, 1:] = np.sqrt(pilot.weights / copies)[:, None] * (
        events * (yes - no) + copies[:, None] * no
    )
    return draws


def _either_way(draws: Draws) -> tuple[Floats, Floats]:
    """Each binary row's score without an event and with one, as columns."""
    kinds, links = draws.projection.kinds, draws.projection.pilot.links.T
    no, yes = (
        kinds.evaluate(links, np.full(len(links), y), None)[0].T / draws.units for y in (0, 1)
    )
    return no, yes


def exact_draws(projection: Projection, count: int, steps: int, rng: np.random.Generator) -> Draws:
    """Draw y itself, for a pilot that holds each row once.

    A fit shrinks its residuals. For the scores that is a projection, but the other residuals are
    not linear in them, so each sample's predictors take a few `steps` of Fisher scoring first.
    """
    draws, pilot, kinds = Draws(projection, count, True), projection.pilot, projection.kinds
    family, n = kinds.family, len(pilot.y)
    eta = family.unlink(pilot.links.T.copy())
    if family.binary and pilot.trials is None and not steps:
        no, yes = _either_way(draws)
        events = rng.random((n, count), np.float32) < family.mean(eta)[:, None].astype(np.float32)
        np.multiply(events, (yes - no).astype(np.float32), out=draws.residuals[0, :, 1:])
        draws.residuals[0, :, 1:] += no.astype(np.float32)
        return draws
    curvature = pilot.residuals(kinds)[1][0].mean()
    for start in range(0, count, size := max(_VALUES_AT_A_TIME // n, 1)):
        some = min(size, count - start)
        trials = None if pilot.trials is None else np.tile(pilot.trials, some)
        y = family.draw(np.tile(eta, (some, 1)), trials, rng)
        links = np.tile(pilot.links, some)
        for _ in range(steps):
            scores = -family.derivatives(links.T, y, trials)[:, : family.m]
            _step(projection, links.reshape(-1, some, n), _finite(scores).reshape(some, n, -1).T)
        found, second = kinds.evaluate(links.T, y, trials, np.tile(pilot.room, some))
        found = _finite(found).reshape(-1, some, n) / draws.units[:, None, None]
        if family.least_squares:  # the skewness has the units of the sample's own variance
            found[kinds.number(SKEW)] *= np.sqrt(curvature / second[0].reshape(some, n).mean(1))[
                :, None
            ]
        draws.residuals[:, :, 1 + start : 1 + start + some] = found.transpose(0, 2, 1)
    return draws


def _finite(values: Floats) -> Floats:
    """A drawn amount can underflow to 0, where it has no density."""
    return values if np.isfinite(values.sum()) else np.where(np.isfinite(values), values, 0)


def _step(projection: Projection, links: Floats, scores: Floats) -> None:
    """Move each sample's predictors towards its own estimate, but never out of their range."""
    family, start = projection.kinds.family, 0
    change = projection.scores(scores).T @ projection.root
    for r, basis in enumerate(projection.bases):
        move, start = change[:, start : start + len(basis)] @ basis, start + len(basis)
        bounds = family.shapes[r - 1].range if r and not family.has_levels else None
        if bounds and not family.linked >> r & 1:
            links[r] = (links[r] + move).clip(0, 0.98 if bounds == "share" else None)
        elif bounds in ("positive", "edge") or (r == 0 and family.log_link):
            links[r] += np.log1p(move.clip(min=-0.9))  # which is exact for a category's mean
        else:
            links[r] += move if family.least_squares else move.clip(-2, 2)
    if family.ordered:
        links[1:] = np.sort(links[1:], axis=0)

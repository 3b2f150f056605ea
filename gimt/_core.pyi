from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats = NDArray[np.float64]
_Column = NDArray[Any]

VERSION: str
TARGET: str
TIE_MARGIN: float
MOST_PREDICTORS: int
FAMILIES: dict[str, int]
KINDS: dict[str, int]
CURVES: dict[str, int]
VARIANTS: dict[str, int]
DTYPES: dict[np.dtype[Any], int]
SPECTRUM_TESTS: dict[str, int]
LATEST_PERIOD: int

class Status(IntEnum):
    OK = ...
    NOT_FINITE = ...
    SEPARATED = ...
    SINGULAR = ...
    NOT_CONVERGED = ...
    SINGULAR_OPG = ...
    NO_VARIANCE = ...
    OUT_OF_RANGE = ...
    RANK_DEFICIENT = ...
    EXACT_FIT = ...

def hopeless(failures: int, successes: int) -> bool: ...
def draw_counts(bit_generator: np.random.BitGenerator, resamples: int, n: int) -> _Floats: ...
def describe_families() -> list[dict[str, Any]]: ...
def describe_rows(
    number: int,
    power: float,
    what: str,
    eta: _Floats,
    y: _Floats | None,
    trials: _Floats | None,
    bit_generator: Any = None,
) -> _Floats: ...
def match_moments(
    number: int,
    power: float,
    m: int,
    mean: _Floats,
    variance: _Floats,
    trials: _Floats,
    zero: _Floats,
) -> _Floats: ...
def influence_layout(k: int, count: int) -> dict[str, int]: ...
def targets() -> list[str]: ...
def describe_columns(
    rows: Rows, typical: ArrayLike
) -> tuple[_Floats, _Floats, _Floats, _Floats]: ...

SMALLEST: float
LARGEST: float
_Evident = tuple[int, tuple[Any, ...], _Floats]

def evident_basis(
    moments: tuple[_Floats, ...], rounding: list[float], intercept: bool, always_add: bool
) -> _Evident | None: ...
def fit_plain(
    X: _Column, y: _Column, family: int, rounding: float
) -> tuple[LocalRows, Estimate, NDArray[np.bool_], int, _Evident] | None: ...
def binned_sums(x: _Floats, edges: _Floats, centre: float, values: _Floats) -> _Floats: ...
def surely_finite(values: _Column) -> bool: ...
def zeros_and_ones(y: _Column) -> tuple[NDArray[np.bool_], int] | None: ...
def differences(factor: _Floats, opg: _Floats) -> tuple[_Floats, _Floats]: ...
def chi_square_tail(statistic: float, df: float) -> float: ...
def chi_square_tails(statistics: ArrayLike, df: ArrayLike) -> _Floats: ...
def copy_columns(columns: list[_Column]) -> list[_Column]: ...
def factor_moments(moments: _Floats) -> tuple[_Floats, float]: ...

class Algebra:
    def __init__(self, target: str) -> None: ...
    def product(self, a: _Floats, b: _Floats, transpose_a: bool, transpose_b: bool) -> _Floats: ...
    def all_finite(self, values: _Floats) -> bool: ...
    def factorise(self, matrix: _Floats) -> tuple[_Floats, _Floats, float]: ...
    def pivoted_cholesky(
        self, matrix: _Floats, floors: _Floats
    ) -> tuple[_Floats, _Column, int]: ...
    def orthogonalise(self, matrix: ArrayLike) -> tuple[_Floats, bool]: ...
    def resolve(self, matrix: _Floats, vector: _Floats) -> tuple[_Floats, _Floats, bool]: ...

class Rows:
    k: int
    nobs: float
    units: float
    noise: float
    def keep_packed(self) -> None: ...

class LocalRows(Rows):
    def __init__(
        self,
        columns: Sequence[_Column | None],
        y: _Column,
        weights: _Column | None,
        offset: _Column | None,
        nobs: float,
        target: str | None = None,
        trials: _Column | None = None,
    ) -> None: ...
    def add_up(self, request: dict[str, Any]) -> _Floats: ...
    def by_row(self, request: dict[str, Any]) -> _Floats: ...

class ChunkedRows(Rows):
    add_up: Callable[[dict[str, Any]], _Floats]
    by_row: Callable[[dict[str, Any]], Iterable[_Floats]]
    def __init__(
        self,
        n: int,
        k: int,
        nobs: float,
        add_up: Callable[[dict[str, Any]], _Floats],
        by_row: Callable[[dict[str, Any]], Iterable[_Floats]] | None,
    ) -> None: ...

class Estimate:
    k: int
    family: int
    passes: int
    frozen: bool
    nobs: float
    loss: float
    level: float
    power: float
    linked: int
    bernoulli: bool
    def __init__(self, k: int) -> None: ...
    def set_predictors(self, family: int, widths: Sequence[int], held: Sequence[int]) -> None: ...
    def set_basis(self, family: int, designs: Sequence[tuple[Any, ...]]) -> None: ...
    def reorder(self, order: Sequence[int]) -> None: ...
    def places(self) -> NDArray[np.intp]: ...
    def held(self) -> list[int]: ...
    def set_fitted(
        self,
        factor: _Floats,
        inverse: _Floats,
        opg: _Floats,
        gradient: _Floats,
        nobs: float,
        frozen: bool,
    ) -> None: ...
    def fits(self, rows: Rows) -> bool: ...
    def describe(self, kind: str) -> dict[str, Any]: ...
    def start_at(self, eta: _Floats, rows: Rows) -> None: ...
    def start_at_discriminant(self, with_y: _Floats) -> None: ...
    def set_params(self, params: _Floats, frozen: bool) -> None: ...
    def factor(self, rows: Rows | None = None) -> _Floats: ...
    def inverse_factor(self) -> _Floats: ...
    def params(self) -> _Floats: ...
    def user_params(self, scaled: _Floats) -> _Floats: ...
    def varying_columns(self) -> list[int]: ...
    def unit(self) -> float: ...
    def predictor_sd(self) -> float: ...
    def whitened_gradient(self) -> _Floats: ...
    def whitened_opg(self) -> _Floats: ...
    def stderr_ratio(self) -> _Floats: ...

class Newton:
    def __init__(self, k: int, rough: bool = False, guide: Rows | None = None) -> None: ...
    def fit(self, rows: Rows, fit: Estimate) -> int: ...

class Statistic:
    df: int
    status: int
    value: float

class Stage:
    same_rows: bool
    def run_on(self, rows: Rows, fit: Estimate) -> None: ...

class Gradient(Stage):
    statistic: Statistic

class Wald(Statistic):
    size: int
    required_df: int
    def discrepancy(self) -> _Floats: ...

class Hypothesis:
    tests: tuple[Wald, ...]

class Spectrum(Hypothesis):
    names: list[str]
    def __init__(self, k: int, names: Sequence[str]) -> None: ...

class ScoreSpectrum(Spectrum):
    def __init__(self, k: int) -> None: ...

class Eigenvalues(Spectrum):
    def __init__(self, k: int) -> None: ...
    def values(self) -> tuple[_Floats, _Floats]: ...

class RobustGaic(Hypothesis):
    def __init__(self, k: int) -> None: ...

class Classical(Hypothesis):
    def __init__(
        self,
        k: int,
        selection: _Floats | None,
        rank: int,
        max_condition: float,
        pairs: Sequence[tuple[int, int]] | None = None,
    ) -> None: ...

class Custom(Hypothesis):
    def __init__(
        self,
        k: int,
        count: int,
        callback: Callable[[_Floats, _Floats, bool], tuple[_Floats, _Floats, _Floats]],
    ) -> None: ...

class MatrixTests(Stage):
    hypothesis: Hypothesis
    status: int
    def __init__(
        self, hypothesis: Hypothesis, covariance: str, derivative: str, standardize: bool
    ) -> None: ...
    def spread(self) -> float: ...
    def biases(self, test: Wald, nobs: float) -> tuple[float, float]: ...
    def covariance(self) -> _Floats: ...

class CurveStatistic(Statistic):
    curves: int
    tested: int
    def __init__(
        self,
        k: int,
        frozen: bool,
        curves: Sequence[str],
        *,
        as_z: bool = False,
        shift: float = 0,
        ratio: bool = False,
        min_share: float = 0,
    ) -> None: ...
    def moments(self) -> tuple[_Floats, _Floats]: ...

class Curves(Stage):
    upper: float
    pearson: float
    def __init__(self, k: int) -> None: ...
    def add(self, test: CurveStatistic) -> None: ...

class Scaled(Stage):
    statistic: Statistic
    curves: Curves
    classical: MatrixTests
    def __init__(self, classical: MatrixTests, curves: Curves) -> None: ...

class TermScores(Stage):
    statistic: Statistic
    def __init__(self, k: int, columns: Sequence[int]) -> None: ...
    def moments(self) -> tuple[_Floats, _Floats, _Floats]: ...

class HosmerLemeshow(Stage):
    statistic: Statistic
    def __init__(self, groups: int) -> None: ...
    def table(self) -> _Floats: ...

class CellRows(LocalRows):
    def __init__(
        self,
        x: Sequence[_Floats | None],
        offset: _Floats | None,
        trials: _Floats | None,
        patterns: int,
        nobs: int,
        single: bool,
    ) -> None: ...
    def stop(self) -> None: ...
    def last_rows(self) -> tuple[NDArray[np.intp], _Floats, NDArray[np.intp]]: ...

class SeparateRows(CellRows):
    def __init__(
        self,
        x: Sequence[_Floats | None],
        offset: _Floats | None,
        trials: _Floats | None,
        patterns: int,
        nobs: int,
    ) -> None: ...

class LogitRows(CellRows):
    def __init__(
        self,
        x: Sequence[_Floats | None],
        offset: _Floats | None,
        patterns: int,
        nobs: int,
        start: Estimate,
        order: NDArray[np.intp] | None = None,
        nodes: LocalRows | None = None,
        ends: NDArray[np.intp] | None = None,
        shares: _Floats | None = None,
        target: str | None = None,
    ) -> None: ...

class Sampler:
    def __init__(
        self, rows: CellRows, weights: _Floats, mean: _Floats, resample: bool, tabled: bool
    ) -> None: ...

class RowSampler(Sampler):
    def __init__(
        self,
        rows: SeparateRows,
        weights: _Floats,
        mean: _Floats,
        resample: bool,
        tabled: bool,
        trials: _Floats | None,
        family: int,
        power: float,
        eta: _Floats,
    ) -> None: ...

class PlainRows:
    def __init__(
        self, names: tuple[str, ...], *, by_name: bool, ordered: bool, constant: str | None = None
    ) -> None: ...

class Line:
    def __init__(self, slopes: ArrayLike, intercept: float, family: int) -> None: ...
    def of(self, rows: LocalRows) -> tuple[_Floats, bool]: ...

class Scorer:
    def __init__(self, line: Line, reader: PlainRows, with_offset: bool) -> None: ...
    def offer(self, X: object, offset: object) -> _Floats | None: ...

class Ledger:
    def __init__(
        self,
        request: dict[str, Any],
        reader: PlainRows,
        *,
        codes: dict[object, int],
        with_offset: bool,
        window: int,
    ) -> None: ...
    def add(self, rows: LocalRows, period: int) -> bool: ...
    def offer(self, X: object, y: object, offset: object, period: object) -> bool: ...
    def snapshot(self) -> tuple[_Floats, int, list[str]]: ...
    def absorb(self, spans: _Floats, clock: int, sources: list[str]) -> bool: ...

class Evidence:
    def __init__(
        self,
        prior: _Floats,
        contrasts: _Floats,
        precisions: _Floats,
        weights: _Floats,
        error: _Floats | None,
    ) -> None: ...
    def weigh(self, spans: _Floats) -> tuple[float, int, _Floats]: ...

class Engine:
    def __init__(
        self, sampler: Sampler, start: Estimate, stages: Sequence[Stage], tests: Sequence[Statistic]
    ) -> None: ...
    def run(
        self, bit_generator: np.random.BitGenerator, replicates: int
    ) -> tuple[_Floats, NDArray[np.int32], NDArray[np.int64]]: ...

def complexity(trace: float, log_determinant: float, m: int) -> float: ...

class Subsets:
    def __init__(
        self,
        root: _Floats,
        rounding: _Floats,
        columns: int,
        constant: bool,
        rows: LocalRows,
        redundant: float,
        max_condition: float,
    ) -> None: ...
    def measure(self, masks: ArrayLike) -> tuple[_Floats, NDArray[np.int32]]: ...

class LinearSubsets(Subsets):
    def __init__(self, robust: bool, empirical: bool, *shared: Any) -> None: ...

class NewtonSubsets(Subsets):
    def __init__(self, family: int, bernoulli: bool, robust: bool, *shared: Any) -> None: ...

"""The compiled loops. Arrays are C-contiguous float64; the headers in src/ give the maths."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[np.float64]
_Triple: TypeAlias = tuple[float, float, float]

version: str

def level_weights(
    alpha: float, t: _Array, a: _Array, eta: _Array, a_hat: _Array, B: _Array
) -> None: ...
def lagrange_weights(nodes: Sequence[float], x: float) -> list[float]: ...
def lattice(alpha: float, tol: float) -> tuple[float, float, float, int]:
    """The spacing, the weight of rate 1, the s·t at which a rate is dead, and the slow nodes."""

def caputo(
    alpha: float, tol: float, t: _Array, values: _Array, derivative: _Array, degree: int = 2
) -> None: ...

@final
class Team:
    def __new__(cls, threads: int) -> Team: ...
    @property
    def threads(self) -> int: ...
    def call(self, jobs: tuple[Sequence[Callable[[], None]], ...]) -> None:
        """Run each job's calls in order. They must be compiled and must not raise."""

    def combine(self, weights: Sequence[float], arrays: Sequence[_Array], out: _Array) -> None: ...
    def combine_and_force(
        self,
        weights: Sequence[float],
        arrays: Sequence[_Array],
        x: _Array,
        coefficients: Sequence[float],
        shift: float,
        old: _Array,
        force: _Array,
    ) -> None: ...
    def inner(self, metric: _Array, left: _Array, right: _Array) -> float: ...
    def solve_linear(
        self,
        B0: float,
        shift: float,
        scale: float,
        rest: _Array,
        mobility: _Array,
        linear: _Array,
        old: _Array,
        spectrum: _Array,
        w: _Array,
    ) -> None: ...
    def record_sweep(
        self, g: _Array, kept: _Array, x: _Array, earlier: list[_Array]
    ) -> tuple[_Triple, _Triple]:
        """The maxima of −g, g and |r|, and the products of r with itself and the two before."""

    def multiply(self, values: _Array, factor: _Array) -> None: ...
    def finish_product(
        self,
        constant: float,
        mobility: _Array,
        diagonal: _Array,
        metric: _Array,
        direction: _Array,
        image: _Array,
    ) -> float: ...
    def descend(
        self,
        length: float,
        direction: _Array,
        diagonal: _Array,
        metric: _Array,
        solution: _Array,
        residual: _Array,
        image: _Array,
    ) -> float: ...
    def survey(
        self, x: _Array, old: _Array, centre: float, coefficients: Sequence[float]
    ) -> tuple[float, float, float, float]: ...
    def advance_spectrum(
        self, old: _Array, w: _Array, stiffness: _Array, spectrum: _Array
    ) -> float: ...
    def extrapolation_errors(
        self,
        times: Sequence[float],
        levels: Sequence[_Array],
        t: float,
        x: _Array,
        means: Sequence[float],
        first: int,
        thinning: int,
    ) -> list[float]: ...

@final
class History:
    position: dict[str, Any]
    def __new__(
        cls,
        rest: _Array,
        alpha: float,
        tol: float,
        t0: float,
        metric: _Array | None,
        team: Team,
        degree: int = 2,
    ) -> History: ...
    def stable_degree(self, t: float) -> int: ...
    def split(self, t: float, degree: int = 0) -> float: ...
    def weigh(self, difference: _Array) -> tuple[float, float]:
        """The nonlocal part of 2𝒢 and the squared norm of the difference, given a metric."""

    def accept(self, difference: _Array | None = None) -> tuple[float, float]: ...
    def restart(self) -> None: ...
    @property
    def modes(self) -> int: ...
    @property
    def cutoff(self) -> int:
        """It changes whenever the slow modes are interpolated to new rates."""

    @property
    def arrays(self) -> int: ...
    def read(self, i: int, out: _Array) -> float:
        """Copy out one of the `arrays` that make up the state, and return its share of 𝒢."""

    def write(self, i: int, values: _Array, total: float) -> None: ...

@final
class SolvedStep:
    """A step, with the errors of the predictors from the degree `lowest` up."""

    def __new__(
        cls,
        t: float,
        degree: int,
        times: Sequence[float],
        lowest: int,
        misses: Sequence[float],
        fading: float,
    ) -> SolvedStep: ...
    @property
    def error(self) -> float: ...
    def plan(self, last_unit_step: float) -> dict[str, float]:
        """The "degree" and the length "wanted" of the next step, and the "unit_step"."""

    def retry(self) -> tuple[int, float]:
        """The degree and the share of this step that should replace it."""

def stable_ratio(degree: int) -> float: ...

@final
class RightSide:
    """Calls f(t, argument()) with the state in `y`, and stores the result, or NaN off f's domain.

    A result goes through `flattened(t, result)` unless it is plainly a row of floats.
    """

    def __new__(
        cls,
        f: Callable[..., Any],
        y: _Array,
        argument: Callable[[], Any],
        is_flat: bool,
        flattened: Callable[[float, Any], _Array],
        means_not_finite: Callable[[Exception], bool],
    ) -> RightSide: ...
    def __call__(self, t: float, y: _Array, out: _Array) -> None: ...
    @property
    def evaluations(self) -> int: ...

@final
class Histories:
    def __new__(
        cls, orders: _Array, vectors: object, tol: float, t0: float, degree: int
    ) -> Histories: ...
    def stable_degree(self, t: float) -> int: ...
    def split(self, t: float, degree: int) -> None:
        """Fill in B₀ and rest for a step to t."""

    def accept(self) -> None: ...
    def restart(self) -> None: ...
    @property
    def max_modes(self) -> int: ...

@final
class DenseFactors:
    def __new__(cls, mass: _Array | None, scale: _Array) -> DenseFactors: ...
    def take(self, jacobian: _Array) -> None: ...
    def fit(self, b: _Array, exact: bool) -> bool: ...
    def solve(self, right_side: _Array, solution: _Array) -> None: ...
    @property
    def count(self) -> int: ...

@final
class Iterate:
    def __new__(
        cls,
        vectors: object,
        problem: object,
        factors: object,
        patterns: Iterator[_Array],
        rtol: float,
        peak_share: float,
        solver_share: float,
    ) -> Iterate: ...
    @property
    def forcing_time(self) -> float: ...
    @property
    def has_left_domain(self) -> bool:
        """Whether f has failed to be finite at any time in the run."""

    @property
    def sweeps(self) -> int: ...
    def predict(self, t: float, forcing_time: float, degree: int) -> None: ...
    def move(self, direction: _Array) -> None: ...
    def place(self, increment: _Array) -> None: ...
    def evaluate(self) -> bool:
        """Find the residual of the guess, and say whether it is finite."""

    def apply_mass(self) -> None: ...
    def factorise(self, exact: bool) -> bool:
        """Make the factors fit this step, and say whether the matrix is regular."""

    def find_correction(self) -> None: ...
    def measure(self) -> float:
        """Set the units for the guess plus its correction, and return the size of that."""

    def converge(self, noise: float) -> bool:
        """Correct the guess while that converges fast. On failure it is left at its best."""

    def undoes_disturbance(self, size: float, stalled: bool) -> bool:
        """Whether the iteration finds its way back from a nearby point. The guess is kept."""

    def errors(self, first_degree: int, past_degree: int, factor: float) -> list[float]: ...
    def defect(self, start: float, tau: float, parts: int, degree: int) -> float:
        """The size of the largest residuals between the parts of the step, kept in `residual`."""

    def outgrown(self) -> bool: ...
    def accept(self) -> int: ...

@final
class Reordering:
    def __new__(
        cls,
        shape: Sequence[int],
        team: Team,
        bases: Sequence[tuple[int, float | None]] | None = None,
    ) -> Reordering: ...
    def make_hermitian(self, coefficients: _Array) -> None: ...
    def mirror(self, spectrum: _Array, forward: bool) -> None: ...
    def fold(self, field: _Array, folded: _Array, forward: bool) -> None: ...
    def turn(self, spectrum: _Array, coefficients: _Array, forward: bool) -> None: ...

@final
class Derivatives:
    def __new__(cls, axes: Sequence[tuple[Sequence[float], bool]], team: Team) -> Derivatives: ...
    def gradient(self, factor: float, spectrum: _Array, components: Sequence[_Array]) -> None: ...
    def divergence(self, factor: float, components: Sequence[_Array], out: _Array) -> None: ...

def film_flux(team: Team, slope_selection: bool, components: Sequence[_Array]) -> float: ...
def film_density(team: Team, slope_selection: bool, components: Sequence[_Array]) -> float: ...
def weigh(team: Team, weight: _Array, components: Sequence[_Array]) -> float: ...
def add_product(team: Team, symbol: _Array, values: _Array, out: _Array) -> None: ...
def approximate(
    team: Team,
    B0: float,
    first: _Array,
    second: _Array,
    typical: tuple[float, float],
    least: tuple[float, float],
    out: _Array,
) -> float: ...
def mixing_weights(products: Sequence[Sequence[float]]) -> list[float]: ...
def relax(
    team: Team,
    B0: float,
    history_term: _Array,
    old: _Array,
    approximation: _Array,
    weights: _Array,
    x: _Array,
    last_x: _Array,
    drift: _Array,
    residual: _Array,
    earlier: Sequence[_Array],
) -> list[float]: ...

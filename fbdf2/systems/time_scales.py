"""How fast a system changes, for choosing its first step and for watching small components.

A rate λ of a component of order β is given as λ^(α/β), which has the same time scale at order α.
"""

import math

import numpy as np

from fbdf2._arrays import Array
from fbdf2.systems.jacobian import differences
from fbdf2.systems.problem import SMALL, Problem

_NUDGE = 1e-7
_WIDER = 30.0
_EARLIEST = 1e-280
_MOST_FOR_MODES = 100  # unknowns, up to which eigenvalues are affordable


def are_guessed(problem: Problem) -> bool:
    """Whether the rates here are rough, through a mass matrix or one size for all unknowns."""
    return problem.mass is not None or problem.unknowns > SMALL


def inertia(problem: Problem) -> Array | float:
    """The mass of each row. A constraint, which has none, counts as 1."""
    if problem.mass is None:
        return 1.0
    sums = abs(problem.mass).sum(axis=1)
    return np.where(sums > 0, sums, 1.0)


def own_rate(problem: Problem, t: float, y: Array, alpha: float) -> float:
    """The largest |∂ᵅy| of a component, relative to its size."""
    rates = abs(problem.f(t, y)) / inertia(problem) / _sizes(y)
    return float((rates ** (alpha / problem.orders)).max(where=np.isfinite(rates), initial=0.0))


def growth_time(problem: Problem, t: float, y: Array, span: float) -> tuple[float, bool]:
    """The time in which changes of y grow by e, up to `span`, and whether that is reliable."""
    orders = problem.orders
    sizes = np.where(y, abs(y), abs(y).max() or 1.0)
    if (jacobian := _own_jacobian(problem, t, y, sizes)) is None:
        time = min(max((_growth_along_f(problem, t, y) ** (-1 / orders)).min(), _EARLIEST), span)
        return float(time), problem.mass is None and orders.min() == orders.max()
    if (time := _time_of_modes(jacobian, orders, span)) == span:
        return span, True
    # Rounding errors in a stiff f feign growth, but not the same for wider differences.
    wider = _own_jacobian(problem, t, y, _WIDER * sizes)
    other = span if wider is None else _time_of_modes(wider, orders, span)
    return time, bool(time / 4 < other < 4 * time)


def _time_of_modes(jacobian: Array, orders: Array, span: float) -> float:
    low, high = orders.min(), orders.max()

    def growth_in(time: float) -> float:
        scaled = time ** orders[:, np.newaxis] * jacobian
        return float(abs(_growing_modes(scaled, low)).max(initial=0.0))

    if (growth := growth_in(span)) <= 1:
        return span
    early, late = (max(span * growth ** (-1 / order), _EARLIEST) for order in (low, high))
    while late > 2 * early:
        middle = math.sqrt(early) * math.sqrt(late)
        early, late = (early, middle) if growth_in(middle) > 1 else (middle, late)
    return float(early)


def _own_jacobian(problem: Problem, t: float, y: Array, sizes: Array) -> Array | None:
    """mass⁻¹·∂f/∂y, unless the system is large or has constraints."""
    if y.size > _MOST_FOR_MODES:
        return None
    jacobian = differences(problem, t, y, problem.f(t, y), sizes)
    try:
        if problem.mass is None:
            return jacobian
        return np.linalg.solve(problem.mass @ np.eye(y.size), jacobian).astype(float)
    except np.linalg.LinAlgError:
        return None


def _growth_along_f(problem: Problem, t: float, y: Array) -> float:
    """The rate at which a change of y in the direction of f grows."""
    values = problem.f(t, y)
    direction = values / inertia(problem)
    sizes = _sizes(y if direction[y != 0].any() else direction)
    relative = np.where(sizes > 0, direction / sizes, 0.0)
    relative /= abs(relative).max()
    nudge = _NUDGE * relative * sizes
    if not np.isfinite(nudge).all():
        return 0.0
    change = np.where(sizes > 0, (problem.f(t, y + nudge) - values) / inertia(problem) / sizes, 0.0)
    rate = float(relative @ change / (relative @ relative) / _NUDGE)
    return rate if rate > 0 else 0.0


def instability(problem: Problem, t: float, y: Array, entries: np.ndarray, sizes: Array) -> float:
    """The e-foldings in unit time with which these entries of y, on their own, would grow."""
    columns = differences(problem, t, y, problem.f(t, y), sizes, entries.tolist())
    jacobian = (columns.T / inertia(problem)).T[entries]
    order = problem.orders[entries].max()
    return float((_growing_modes(jacobian, order) ** (1 / order)).real.max(initial=0.0))


def _growing_modes(jacobian: Array, order: float) -> np.ndarray:
    """A mode λ of order α grows as exp(λ^(1/α)·t), if λ lies within απ/2 of the positive axis."""
    if not np.isfinite(jacobian).all():
        return np.zeros(0)
    modes: np.ndarray = np.linalg.eigvals(jacobian) + 0j
    growing: np.ndarray = modes[abs(np.angle(modes)) < order * math.pi / 2]
    return growing


def _sizes(y: Array) -> Array:
    """The unknowns of a large system are taken to be values of a field, which has one size."""
    return abs(y) + (abs(y).max() if y.size > SMALL else 0.0)

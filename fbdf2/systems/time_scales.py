"""How fast a system changes after its start or a corner, which says how long errors may fade."""

import math

import numpy as np

from fbdf2._arrays import Array
from fbdf2.fractional.control.controller import resolution
from fbdf2.systems.problem import MODEST, SMALL, Problem
from fbdf2.systems.solver.jacobian import NUDGE, differences


def own_time(problem: Problem, t: float, y: Array) -> float:
    """The least time in which a component changes by its size. A large system is one field."""
    sizes = abs(y) + (abs(y).max() if y.size > SMALL else 0.0)
    times = (sizes * problem.inertia / abs(problem.f(t, y))) ** (1 / problem.orders)
    return float(times.min(where=times > 0, initial=math.inf))


def rising_time(problem: Problem, t: float, y: Array, longest: float) -> float:
    """For how long the components that start from zero keep up at least half of their rates."""
    is_zero, rates, lasted = y == 0, np.zeros_like(y), resolution(t)
    for time in np.unique(np.maximum(longest * 30.0 ** np.arange(-15, 1), lasted)):
        later = problem.f(t + time, y + is_zero * rates * time**problem.orders) / problem.inertia
        if not (2 * later * np.sign(rates) >= abs(rates))[is_zero].all():
            break
        rates, lasted = later, time
    return float(lasted)


def has_modes(problem: Problem) -> bool:
    """Whether eigenvalues can tell how fast it grows. Otherwise there is only a guess."""
    return problem.unknowns <= MODEST and not problem.constraints.any()


def growth_time(problem: Problem, t: float, y: Array, widening: float = 1.0) -> float:
    """The time in which changes of y grow by e, up to the length of the run.

    An implicit step that passes over such growth lands on an unstable state, and nothing shows it.
    """
    orders, values = problem.orders, problem.f(t, y)
    sizes = widening * np.where(y, abs(y), abs(y).max() or 1.0)
    if not has_modes(problem):
        # Only a change in the direction of f is tried.
        direction = values / problem.inertia / sizes
        direction /= abs(direction).max()
        change = (problem.f(t, y + NUDGE * direction * sizes) - values) / problem.inertia / sizes
        rate = np.nan_to_num(direction @ change / (direction @ direction) / NUDGE)
        return float(
            np.clip(np.power(np.maximum(rate, 0.0), -1 / orders).min(), 1e-280, problem.span)
        )
    jacobian = differences(problem, t, y, values, sizes)
    if problem.mass is not None:
        jacobian = np.linalg.solve(problem.mass @ np.eye(y.size), jacobian).astype(float)

    def growth_in(time: float) -> float:
        """A mode λ of order α grows as exp(λ^(1/α)·t), if it lies within απ/2 of the real axis."""
        scaled = time ** orders[:, np.newaxis] * jacobian
        modes = np.linalg.eigvals(scaled) if np.isfinite(scaled).all() else np.zeros(0)
        return float(abs(modes[abs(np.angle(modes)) < orders.min() * math.pi / 2]).max(initial=0))

    if (growth := growth_in(problem.span)) <= 1:
        return problem.span
    bounds = np.maximum(problem.span * growth ** (-1 / orders), 1e-280)
    early, late = bounds.min(), bounds.max()
    while late > 2 * early:
        middle = math.sqrt(early) * math.sqrt(late)
        early, late = (early, middle) if growth_in(middle) > 1 else (middle, late)
    return float(early)

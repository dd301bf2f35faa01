"""Random phase-field problems with known solutions. `python random_fields.py N` tries N of them.

Errors are in units of the tolerance, and come in two figures. `error` is the real one. Where the
equation itself magnifies errors, by a factor of up to 23, `damped_error` is divided by that factor.
"""

import math
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from reference import Spectral, mittag_leffler

import fbdf2

METHODS = ["fbdf2"] * 4 + ["l1", "fbdf3", "fbdf4", "fbdf5", "convex-splitting", "stabilised", "sav"]


@dataclass
class Problem:
    model: fbdf2.GradientFlow
    grid: fbdf2.Grid
    t_end: float
    exact: Callable
    amplification: float = 1.0  # the most by which the equation itself magnifies an error
    corners: tuple[float, ...] = ()  # the times at which the source is not smooth


@dataclass
class Outcome:
    problem: Problem
    run: fbdf2.Solution
    error: float

    @property
    def damped_error(self):
        return self.error / self.problem.amplification

    def delays(self):
        """How long after the last corner each uncertified step ends, as a share of the run."""
        log, corners = self.run.log, np.sort([-np.inf, *self.problem.corners])
        times = log.t[1:][~log.certified[1:]]
        return (times - corners[np.searchsorted(corners, times, "right") - 1]) / log.t[-1]


def decade(rng, low, high):
    return 10 ** rng.uniform(low, high)


def waves(rng, grid):
    """Two eigenfunctions of the Laplacian, with their k²."""
    for _ in range(2):
        k = rng.integers(1, 4, len(grid.shape))
        shift = rng.uniform(0, 6) * (grid.boundary == "periodic")
        wave = math.prod(np.cos(j * x + shift) for j, x in zip(k, grid.coords, strict=True))
        yield wave, float(k @ k)


def decaying(rng, alpha, grid, unit, t_end):
    """A linear flow, stiff or not, whose modes are Mittag-Leffler functions."""
    rate, power = decade(rng, -1, 3) / t_end**alpha, rng.integers(2)
    model = fbdf2.GradientFlow(
        alpha,
        mobility=lambda k2: rate * k2**power,
        linear=lambda k2: k2,
        potential=fbdf2.Polynomial([0, 0, 0.5]),
    )
    modes = [(1.0, 0.0), *waves(rng, grid)]
    sizes = [unit * decade(rng, -3, 0) * (rng.random() < 0.7) for _ in modes]
    sizes[rng.integers(3)] = unit

    def exact(t):
        return np.zeros(grid.shape) + sum(
            size * wave * mittag_leffler(-rate * k2**power * (k2 + 1) * t**alpha, alpha)
            for size, (wave, k2) in zip(sizes, modes, strict=True)
        )

    return Problem(model, grid, t_end, exact)


def forced(rng, alpha, grid, unit, t_end):
    """A double well with a made solution Σ c·(t − s)₊^β. Its source jumps where β = α."""
    stiff = rng.random() < 0.5  # then the field stays in a well, where nothing grows
    rate, power = decade(rng, -1, 3 if stiff else 0) / t_end**alpha, rng.integers(2)
    centre, size = (1.0, 0.02) if stiff else (0.0, 0.15)
    shapes, terms = [1.0, *(wave for wave, _ in waves(rng, grid))], []
    for shape in shapes:
        c, start = size * rng.uniform(-1, 1), rng.choice([0, rng.uniform(0, 0.8)])
        beta = rng.choice([alpha, alpha, 1 + alpha, 2, 3])
        terms.append((c * shape, start * t_end, beta))
        if rng.random() < 0.3:  # the source is a pulse
            terms.append((-c * shape, (start + decade(rng, -2.2, -1)) * t_end, beta))
    first = np.zeros(grid.shape) + centre + size * rng.integers(2) * shapes[1]

    patterns = np.array([np.broadcast_to(c, grid.shape).ravel() for c, _, _ in terms])

    def powers(t, order):
        """Their derivative of this order."""
        sizes = [
            math.gamma(b + 1) / math.gamma(b + 1 - order) * (t - s) ** (b - order) / t_end**b
            if t > s
            else 0.0
            for _, s, b in terms
        ]
        return np.dot(sizes, patterns).reshape(grid.shape)

    def exact(t):
        return unit * (first + powers(t, 0))

    parts = {
        "mobility": lambda k2: rate * k2**power,
        "linear": lambda k2: 0.25 * k2,
        "potential": fbdf2.Polynomial([unit**2 / 4, 0, -0.5, 0, 0.25 / unit**2]),
    }
    spectral, points = Spectral(grid), np.eye(first.size).reshape(-1, *grid.shape)
    mobility, linear = (
        np.array([spectral.apply(parts[name], point).ravel() for point in points])
        for name in ("mobility", "linear")
    )

    def source(t, *_):
        u = (first + powers(t, 0)).ravel()
        drift = (u @ linear + u * u * u - u) @ mobility
        return unit * (powers(t, alpha) + drift.reshape(grid.shape))

    growth = 1.0 if stiff else float(mittag_leffler(rate * t_end**alpha, alpha))
    model = fbdf2.GradientFlow(alpha, **parts, source=source)
    return Problem(model, grid, t_end, exact, growth, tuple(start for _, start, _ in terms))


def solve_random(seed, certify="measured"):
    """A run, with its largest error over all snapshots in units of the tolerance.

    The tolerance is rtol times the size of what varies: the pattern, and the way of the mean.
    """
    rng = np.random.default_rng(seed)
    alpha = rng.choice([1.0, *rng.uniform(0.1, 1, 5)])
    boundary = rng.choice(["periodic", "neumann"])
    shape = [12, (9, 8)][rng.integers(2)]
    grid = fbdf2.Grid(shape, math.pi * (1 + (boundary == "periodic")), boundary=boundary)
    unit, t_end = decade(rng, -12, 6), decade(rng, -6, 6)
    problem = (decaying, forced, forced)[rng.integers(3)](rng, alpha, grid, unit, t_end)
    method = rng.choice(METHODS)
    rtol = decade(rng, -6 if method.startswith("fbdf") else -4, -3)
    run = fbdf2.solve(
        problem.model,
        grid,
        problem.exact(0),
        t_end,
        steps=fbdf2.Adaptive(rtol, certify=certify),
        method=method,
        save_at=t_end * np.array([decade(rng, -9, -1), *rng.random(2)]),
    )
    along = np.array([problem.exact(t) for t in np.linspace(0, t_end, 50)]).reshape(50, -1)
    scale = along.std(axis=1).max() + np.ptp(along.mean(axis=1)) + 1e-9 * unit
    misses = run.phi - [problem.exact(t) for t in run.t]
    errors = np.sqrt(np.mean(misses.reshape(run.t.size, -1) ** 2, axis=1))
    return Outcome(problem, run, max(errors) / (rtol * scale))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fbdf2.EnergyLawWarning)
    warnings.simplefilter("ignore", fbdf2.ResolutionWarning)
    outcomes = [solve_random(seed) for seed in range(int(sys.argv[1]))]
    print("median, 99% and largest error over tolerance")
    for label, errors in (
        ("real", [outcome.error for outcome in outcomes]),
        ("divided by the amplification", [outcome.damped_error for outcome in outcomes]),
    ):
        print(
            f"  {label}: {np.quantile(errors, [0.5, 0.99, 1]).round(2)}, seed {np.argmax(errors)}"
        )
    delays = [outcome.delays() for outcome in outcomes]
    latest = [delay.max(initial=0) for delay in delays]
    print(
        f"{sum(delay.size > 0 for delay in delays)} runs have uncertified steps, at most "
        f"{max(map(len, delays))}. They end within {max(latest):.2g} of the run after a corner of "
        f"the source, seed {np.argmax(latest)}"
    )

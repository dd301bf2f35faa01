"""Error against time of `solve_fode`, beside Radau on a sum of exponentials and pycaputo."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import erfcx

import fbdf2

from .common import ROOT, in_new_process, report, timed
from .workloads import resident_bytes

TARGETS = 1e-5, 1e-8
PATIENCE = 1.5  # seconds of one run, after which a method is refined no further
PICTURE = ROOT / "build" / "systems.png"


class Problem(NamedTuple):
    """A system, with its value at the end."""

    f: Callable
    jac: Callable
    y0: np.ndarray
    t_end: float
    alpha: float
    exact: np.ndarray


def brusselator():
    def f(t, y):
        reaction = y[0] ** 2 * y[1]
        return np.array([1 - 4 * y[0] + reaction, 3 * y[0] - reaction])

    def jac(t, y):
        a, b = 2 * y[0] * y[1], y[0] ** 2
        return np.array([[a - 4, b], [3 - a, -b]])

    problem = Problem(f, jac, np.array([1.2, 2.8]), 5, 0.7, None)
    return problem._replace(exact=radau(problem, 1e-13))


def stiff_linear():
    """Rates of 1, 100 and 10,000 at α = ½, where the Mittag-Leffler function is erfcx."""
    rates, modes = np.array([1, 1e2, 1e4]), np.array([[1.0, 1, 0], [1, -1, 1], [1, 0, -1]])
    A = -modes * rates @ np.linalg.inv(modes)
    return Problem(lambda t, y: A @ y, lambda t, y: A, modes.sum(1), 1, 0.5, modes @ erfcx(rates))


def diethelm_ford_freed(a=0.5):
    """The solution is t⁸ − 3t^(4+α/2) + 9tᵅ/4."""
    G = math.gamma
    c8, c4, c0 = 40320 / G(9 - a), 3 * G(5 + a / 2) / G(5 - a / 2), 9 / 4 * G(1 + a)

    def f(t, y):
        forcing = c8 * t ** (8 - a) - c4 * t ** (4 - a / 2) + c0 + (1.5 * t ** (a / 2) - t**4) ** 3
        return forcing - abs(y) ** 1.5

    def jac(t, y):
        return np.array([-1.5 * np.sign(y) * abs(y) ** 0.5])

    return Problem(f, jac, np.zeros(1), 1, a, np.array([0.25]))


def oscillator(alpha=0.9, t_end=20):
    """y₁ + iy₂ is the Mittag-Leffler function of itᵅ, which makes three turns."""
    from pymittagleffler import mittag_leffler

    A, z = np.array([[0.0, -1], [1, 0]]), mittag_leffler(1j * t_end**alpha, alpha, 1.0)
    exact = np.array([z.real, z.imag])
    return Problem(lambda t, y: A @ y, lambda t, y: A, np.array([1.0, 0]), t_end, alpha, exact)


PROBLEMS = {
    "Brusselator": brusselator,
    "stiff linear": stiff_linear,
    "Diethelm-Ford-Freed": diethelm_ford_freed,
    "oscillator": oscillator,
}


def ours(problem, tol):
    f, jac, y0, t_end, alpha, _ = problem
    return fbdf2.solve_fode(f, y0, t_end, alpha=alpha, jac=jac, rtol=tol, save_at=[]).y[-1]


def radau(problem, tol):
    """zⱼ′ = −rateⱼ·zⱼ + f(y) with y = y₀ + Σ weightⱼ·zⱼ (Guglielmi and Hairer)."""
    f, jac, y0, t_end, alpha, _ = problem
    shortest = (tol * math.gamma(1 + alpha)) ** (1 / alpha)
    rates, weights = fbdf2.sum_of_exponentials(1 - alpha, shortest, t_end, tol)
    decay, shares = np.diag(np.repeat(rates, y0.size)), np.tile(weights, (rates.size, 1))

    def y(z):
        return y0 + weights @ z.reshape(rates.size, -1)

    def slope(t, z):
        return (f(t, y(z)) - rates[:, np.newaxis] * z.reshape(rates.size, -1)).ravel()

    def jacobian(t, z):
        return np.kron(shares, jac(t, y(z))) - decay

    start = np.zeros(len(decay))
    return y(
        solve_ivp(slope, (0, t_end), start, "Radau", jac=jacobian, rtol=tol, atol=tol).y[:, -1]
    )


def pycaputo(name, grading, problem, steps):
    from pycaputo.controller import make_graded_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.fode import caputo as methods
    from pycaputo.stepping import evolve

    f, jac, y0, t_end, alpha, _ = problem
    slope = jac if y0.size > 1 else lambda t, y: jac(t, y)[0]
    options = {"corrector_iterations": 1} if "PEC" in name else {"source_jac": slope}
    control = make_graded_controller(0, t_end, steps, r=grading)
    orders = (CaputoDerivative(alpha),) * y0.size
    method = getattr(methods, name)(orders, control, f, (y0,), **options)
    with np.errstate(all="ignore"):
        for event in evolve(method, dtinit=control.dtinit):
            if not hasattr(event, "y"):  # the explicit methods overflow on long steps
                return np.inf
    return event.y


def _point(solve, problem, setting):
    """The largest error at the end, and the least processor time of a few runs."""
    times = []
    while len(times) < 5 and sum(times) < 0.2:
        began = time.process_time()
        y = solve(problem, setting)
        times.append(time.process_time() - began)
    return np.nan_to_num(np.max(abs(y - problem.exact)), nan=np.inf), min(times)


def _curve(solve, problem, settings):
    points = []
    for setting in settings:
        points.append(_point(solve, problem, setting))
        if points[-1][0] < 1e-10 or points[-1][1] > PATIENCE:
            break
    return np.array(points)


def _seconds_for(error, curve):
    """Read off the curve, after dropping the points that a faster one beats."""
    curve = curve[np.argsort(curve[:, 1])]
    errors, seconds = np.log(curve[curve[:, 0] <= np.minimum.accumulate(curve[:, 0])][::-1]).T
    return math.exp(np.interp(math.log(error), errors, seconds, left=math.inf))


def _curves(problem):
    tolerances = 10 ** -np.arange(1, 13.1, 0.5)
    candidates = [
        partial(pycaputo, name, grading)
        for name in ("Trapezoidal", "L1", "PECE", "ModifiedPECE")
        for grading in (1, 2, 3)
    ]
    best = min(candidates, key=lambda solve: _rank(solve, problem))
    return {
        "solve_fode": _curve(ours, problem, tolerances),
        "Radau": _curve(radau, problem, tolerances),
        "pycaputo {}, grading {}".format(*best.args): _curve(best, problem, 2 ** np.arange(4, 15)),
    }


def _rank(solve, problem, steps=128):
    """For methods of order 2 this goes as the time to any given error."""
    began = time.process_time()
    error = np.nan_to_num(np.max(abs(solve(problem, steps) - problem.exact)), nan=np.inf)
    return (time.process_time() - began) * math.sqrt(error)


def _subdiffusion(n):
    from scipy import sparse

    fbdf2.solve_fode(lambda t, y: -y, 1, 1, alpha=0.5, jac=-sparse.identity(1))  # loads SciPy
    before = resident_bytes("VmRSS")
    laplacian = sparse.diags([1.0, -2, 1], [-1, 0, 1], shape=(n, n), format="csr") * (n + 1) ** 2
    y0 = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    options = {"alpha": 0.5, "jac": laplacian, "save_at": []}
    seconds, solution = timed(
        lambda: fbdf2.solve_fode(lambda t, y: laplacian @ y, y0, 1, **options)
    )
    print(
        seconds, abs(solution.y[-1] - erfcx(np.pi**2) * y0).max(), (resident_bytes() - before) / n
    )


def sparse_system():
    """1-D subdiffusion of order ½ to t = 1, with the default tolerance."""
    for n in (25_000, 100_000):
        figures = in_new_process(_subdiffusion, n)
        for what, figure in zip(("seconds", "error", "bytes for each"), figures, strict=True):
            report(f"{n:,} sparse unknowns: {what}", figure)


def systems():
    """Four systems at errors from 1e-3 to 1e-10, drawn in build/systems.png."""
    from matplotlib.figure import Figure

    figure = Figure((10, 8), layout="constrained")
    for (name, make), axes in zip(PROBLEMS.items(), figure.subplots(2, 2).flat, strict=True):
        curves = _curves(make())
        for error in TARGETS:
            own, *peers = seconds = [_seconds_for(error, curve) for curve in curves.values()]
            for method, time_ in zip(curves, seconds, strict=True):
                report(f"{name}, {error:g}: ms, {method}", 1e3 * time_)
            target = 10 if (name, error) == ("Brusselator", 1e-8) else 3
            report(f"{name}, {error:g}: speed over the faster peer", min(peers) / own, least=target)
        for method, curve in curves.items():
            axes.loglog(curve[:, 1], curve[:, 0], "o-", markersize=3, label=method)
        axes.set(title=name, xlabel="seconds", ylabel="error at the end", ylim=(3e-11, 3e-3))
        axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=120)

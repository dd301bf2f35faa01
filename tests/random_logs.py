"""Random unforced runs, whose whole logs are compared with direct sums over their own levels.

`python random_logs.py FIRST END` tries those seeds. It prints the failures, and the worst
discrepancy of each column as a share of its tolerance.

The tolerances are those of rounding, except that the modified energy may also differ by
history_tol·Σ a·|q|/2, since a run sums its past by exponentials of that relative error. `Adaptive`
takes a history_tol of up to 1e-3, so half of its runs here ask for 1e-12.

A run does not show three things, so they are bounded and not compared:

- The degrees of adaptive FBDF3 to FBDF5. Ẽ must lie within what the degrees from 2 up can give.
- The stabilised scheme's C. One row gives it. It must bound F″, and may only double in the others.
- SAV's R, where it may lag: on given steps and with certify=True. Then Ẽ must not exceed E + 𝒢.
"""

import math
import re
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from direct_energy import Box, history_sums, local_energies, ratio_term
from numpy.polynomial import Polynomial

import fbdf2

DEGREES = {"l1": 1, "fbdf2": 2, "fbdf3": 3, "fbdf4": 4, "fbdf5": 5}
SPLITTINGS = ["convex-splitting", "stabilised", "sav"]
WALLS = ["periodic", "neumann", "dirichlet"]
MODELS = [
    *("cahn-hilliard", "allen-cahn", "conserving", "swift-hohenberg", "crystal", "flow"),
    *("film", "steep film", "variable cahn-hilliard", "variable allen-cahn"),
]
ROUNDING = 64 * sys.float_info.epsilon
LEAST_RATIO = max(np.roots([3, 3, 0, -1]).real)


@dataclass
class Equation:
    """A model, with its parts written out anew."""

    model: fbdf2.GradientFlow
    mobility: Callable
    linear: Callable
    F: Callable  # of φ, or of |∇φ|² for a film
    d2F: Callable
    concavity: float  # F″ ≥ −c
    critical: float = 1.0  # the k² below which waves grow from φ = 0

    def curvature_range(self, fields):
        curvature = self.d2F(np.linspace(fields.min(), fields.max(), 200))
        return curvature.min(), curvature.max()


def decade(rng, low, high):
    return 10 ** rng.uniform(low, high)


def pick(rng, *options):
    return options[rng.integers(len(options))]


def double_well(model):
    """The equation of a plain `AllenCahn` or `CahnHilliard`."""
    F, power = Polynomial([0.25, 0, -0.5, 0, 0.25]), isinstance(model, fbdf2.CahnHilliard)
    kappa, epsilon = model.kappa, model.epsilon
    return Equation(
        model, lambda k2: kappa * k2**power, lambda k2: epsilon**2 * k2, F, F.deriv(2), 1
    )


def random_potential(rng):
    """With its F, F″ and c."""
    kind = rng.integers(4)
    if kind == 0:
        theta = rng.uniform(0.5, 0.9)

        def F(u):
            return (theta * (np.log1p(-u * u) + 2 * u * np.arctanh(u)) - u * u) / 2

        return fbdf2.FloryHuggins(theta, 1), F, lambda u: theta / (1 - u * u) - 1, 1 - theta
    F, potential = Polynomial([0.25, 0, -0.5, 0, 0.25]), fbdf2.DoubleWell()
    if kind == 1:
        F = Polynomial([*rng.uniform(-0.2, 0.2, 2), -decade(rng, -1, 0.5), 0.2, 0.5])
        potential = fbdf2.Polynomial(F.coef)
    return potential, F, F.deriv(2), -F.deriv(2)(F.deriv(3).roots()[0])


def random_equation(rng, name, alpha):
    kappa, epsilon = decade(rng, -2, 1), decade(rng, -1.5, 0)

    def mobility(k2):
        if name.endswith(("cahn-hilliard", "crystal")):
            return kappa * k2
        if name == "flow":
            return kappa * k2 / (1 + k2)
        return kappa * ((k2 > 0) | (name != "conserving"))

    if name.endswith("film"):
        F = (lambda s: (s - 1) ** 2 / 4) if name == "film" else (lambda s: -np.log1p(s) / 2)
        model = fbdf2.ThinFilm(alpha, kappa, epsilon, slope_selection=name == "film")
        curvature = Polynomial([2 / epsilon**2])  # of waves as short as a film's edges
        return Equation(
            model, mobility, lambda k2: (epsilon * k2) ** 2, F, curvature, 1, epsilon**-2
        )
    if name in ("swift-hohenberg", "crystal"):
        r, kind = rng.uniform(0.05, 0.8), fbdf2.SwiftHohenberg
        model = (fbdf2.PhaseFieldCrystal if name == "crystal" else kind)(alpha, r, kappa=kappa)
        F = Polynomial([0, 0, -r / 2, 0, 0.25])
        return Equation(model, mobility, lambda k2: (1 - k2) ** 2, F, F.deriv(2), r, 1 + r**0.5)

    potential, F, d2F, c = random_potential(rng)
    dip = rng.uniform(-0.5, 1)  # a positive one makes the symbol of a flow negative for long waves

    def linear(k2):
        return epsilon**2 * k2 * (epsilon**2 * k2 - dip if name == "flow" else 1)

    options, critical = {"potential": potential}, -d2F(0.0)
    if name == "flow":
        model = fbdf2.GradientFlow(alpha, mobility=mobility, linear=linear, **options)
        critical = dip / 2 + math.sqrt(dip**2 / 4 + critical)
    else:
        if name.startswith("variable"):
            options["variable_mobility"] = pick(rng, "abs(1 - phi^2)", lambda u: 1 + u * u)
        if name == "conserving":
            options["conserve_mass"] = True
        kind = fbdf2.CahnHilliard if name.endswith("hilliard") else fbdf2.AllenCahn
        model = kind(alpha, kappa, epsilon, **options)
    return Equation(model, mobility, linear, F, d2F, c, critical / epsilon**2)


def random_grid(rng, critical, walls):
    """In half of them the longest wave is just stable, or just unstable."""
    axes = pick(rng, 1, 1, 2, 2, 3)
    shape = rng.integers(*[(8, 41), (4, 15), (3, 8)][axes - 1], axes).tolist()
    boundary = [pick(rng, *walls) for _ in shape] if rng.random() < 0.5 else pick(rng, *walls)
    sides = rng.uniform(1, pick(rng, 1, 1.5), axes)
    k2 = Box(fbdf2.Grid(shape, sides, boundary=boundary)).k2
    size = pick(rng, 1 + pick(rng, -1, 1) * decade(rng, -3, -1), rng.uniform(1.2, 5))
    return fbdf2.Grid(
        shape, sides * size * math.sqrt(k2[k2 > 0].min() / critical), boundary=boundary
    )


def random_start(rng, grid):
    mean, size = pick(rng, 0, rng.uniform(-0.3, 0.3)), pick(rng, 0.6, decade(rng, -4, -0.3))
    angles = (6 * x / length for x, length in zip(grid.coords, grid.length, strict=True))
    wave = math.prod(np.cos(rng.integers(1, 3) * x + rng.uniform(0, 6)) for x in angles)
    return mean + size * pick(rng, wave, np.sign(wave), *rng.uniform(-1, 1, (2, *grid.shape)))


def random_steps(rng, kind, t_end, has_theorem):
    n = int(decade(rng, 0.5, 2.3))
    if kind == "uniform":
        return t_end / pick(rng, n, n + rng.random())
    if kind == "rate":
        longest, start = t_end / n, fbdf2.graded_mesh(t_end / n / 10, 8, 2)
        return fbdf2.RateAdaptive(decade(rng, -1, 3) * t_end**2, longest / 30, longest, start=start)
    if kind == "mesh":
        inside = np.cumprod(0.48 * (4 / 0.48) ** rng.random(n) ** 2)
        tau = pick(rng, inside, *10 ** rng.uniform(-1.5, 0, (2, n)), np.geomspace(1e-8, 1, n))
        tau = np.maximum(tau, 1e-10 * tau.max())
        levels = t_end * np.append(0, np.cumsum(tau) / tau.sum())
        return pick(rng, levels, levels, fbdf2.graded_mesh(t_end, n, rng.uniform(1, 3)))
    stop = t_end * decade(rng, -3, -0.1)
    return fbdf2.Adaptive(
        pick(rng, 0.3, 0.1, 1e-2, 1e-2, 1e-3, 1e-4, 1e-6),
        certify=pick(rng, "measured", "measured", False, has_theorem or "measured"),
        stops=pick(rng, None, None, [stop], [stop, stop * (1 + decade(rng, -6, -2))]),
    )


def random_problem(seed):
    """An equation, the arguments of `solve` after the model, and its options."""
    rng = np.random.default_rng(seed)
    name, alpha = pick(rng, *MODELS), pick(rng, 0.05, 1.0, *rng.uniform(0.05, 1, 6))
    equation = random_equation(rng, name, alpha)
    grid = random_grid(rng, equation.critical, WALLS[: 2 if name == "conserving" else 3])
    methods = ["fbdf2", "fbdf2", *DEGREES]
    if name in MODELS[:6]:
        has_walls = isinstance(equation.model.potential, fbdf2.FloryHuggins)
        methods += SPLITTINGS[: 1 if has_walls else 3] * 2
    method = pick(rng, *methods)
    kind = pick(rng, "adaptive", "adaptive", "adaptive", "mesh", "uniform", "rate")
    rate = float(equation.mobility(np.array(equation.critical))) * equation.concavity
    rate *= equation.critical if name.endswith("film") else 1
    # In units of the time in which waves grow, to the power α.
    span = decade(rng, *pick(rng, (-4, 0), (0, 1.5), (0, 1.5), (1, 6)))
    t_end = float(np.clip((span / rate) ** (1 / alpha), 1e-30, 1e40))
    has_theorem = DEGREES.get(method, 2) <= 2 and not name.startswith("variable")
    # The theorems of L1 and FBDF2 bound the steps, so certify=True refuses long runs.
    may_prove = has_theorem and (method in SPLITTINGS or span ** (1 / alpha) < 1e2 < 1e32 * t_end)
    options = {
        "steps": random_steps(rng, kind, t_end, may_prove),
        "method": method,
        "tol": pick(rng, None, None, None, 1e-10),
        "history_tol": pick(rng, None, 1e-12 if kind == "adaptive" else pick(rng, 1e-14, 1e-7)),
    }
    return equation, (grid, random_start(rng, grid), t_end), options


def run_with_levels(model, grid, phi0, t_end, most_steps=math.inf, **options):
    """A run with all its `levels` and `times`, and its `warnings` about the energy law."""
    times, levels = [0.0], [phi0(*grid.coords) if callable(phi0) else phi0]

    def keep(simulation):
        times.append(simulation.t)
        levels.append(simulation.phi)
        return len(times) > most_steps or simulation.stats.sweeps > 15 * most_steps

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("always", fbdf2.EnergyLawWarning)
        try:
            solution = fbdf2.solve(model, grid, phi0, t_end, callback=keep, **options)
        except fbdf2.ConvergenceError as error:
            # A given step may be too long to have a solution. The log up to it must still be true.
            if not isinstance(options.get("steps"), float | np.ndarray):
                raise
            solution = error.solution
            caught = None
    return SimpleNamespace(
        solution=solution,
        times=np.array(times),
        levels=np.array(levels),
        warnings=caught and [str(warning.message) for warning in caught],
    )


def assumed_ratios(t, steps):
    """The next ratio for which a splitting took each step."""
    tau = np.diff(t)
    if isinstance(steps, fbdf2.Adaptive):
        return np.full(tau.size, 2.0)
    if isinstance(steps, float):
        return steps / tau
    is_rule = isinstance(steps, fbdf2.RateAdaptive)
    known = np.diff(steps.start if is_rule else steps)[1 : tau.size + 1]
    return np.append(known / tau[: known.size], [1.2 if is_rule else 1] * (tau.size - known.size))


def hypotheses(t, alpha, growth, method, steps):
    """Whether each step meets those of the method's theorem."""
    tau = np.diff(t)
    if method == "l1":
        return tau**alpha * growth * math.gamma(2 - alpha) <= 1
    r, following = np.append(0, tau[1:] / tau[:-1]), np.append(tau[1:] / tau[:-1], 1)
    own = (2 + 2 * (1 + alpha) * r) / (1 + r) - ratio_term(r, alpha)
    load = tau**alpha * growth * math.gamma(3 - alpha) * (method == "fbdf2")
    holds = (load <= own - ratio_term(following, alpha)) & (r >= LEAST_RATIO)
    holds &= own > ratio_term(r, alpha)  # r < r*
    holds[1:] &= np.minimum.accumulate(r[1:] >= LEAST_RATIO) | (alpha == 1)
    if method in SPLITTINGS:
        holds &= following <= assumed_ratios(t, steps) * (1 + 1e-9)
    holds[0] = load[0] <= 2 - alpha
    return holds


def law_holds(log):
    """For each step, the inequality that the log itself shows. In the first, E must fall."""
    ends = np.append(log.energy[1], log.modified_energy[2:])
    return ends - log.modified_energy[:-1] <= (log.allowance + log.work)[1:]


def measured_verdicts(log):
    return law_holds(log) & (log.modified_energy >= log.energy - log.allowance)[1:]


def stabilised_gains(found, tolerance, unit, c, curvature):
    """K·unit with K = (C + c)/2 from the clearest row, and the tolerance with that row's doubt."""
    doubt = 2 * tolerance / np.maximum(unit, 1e-300)
    bounds, best = 2 * found / np.maximum(unit, 1e-300) - c, doubt.argmin()
    if not (clear := doubt < 0.05 * bounds[best]).any():
        return np.maximum(found, (curvature + c) / 2 * unit), tolerance
    C = bounds[best] * 2 ** np.round(np.log2(np.maximum(bounds / bounds[best], 2.0**-10)))
    assert (np.diff(C[clear]) >= 0).all(), "the bound C falls"
    assert (C + doubt[best] >= curvature)[clear].all(), "C does not bound F″"
    return (C + c) / 2 * unit, tolerance + C / bounds[best] * doubt[best] * unit / 2


def discrepancies(equation, run, steps=None, method="fbdf2", tol=None, history_tol=None):
    """The worst of each column as a share of its tolerance. What must hold exactly is asserted."""
    t, phi, log, alpha = run.times, run.levels, run.solution.log, equation.model.alpha
    steps, box = fbdf2.Adaptive() if steps is None else steps, Box(run.solution.grid)
    is_adaptive, is_film = (
        isinstance(steps, fbdf2.Adaptive),
        "Film" in type(equation.model).__name__,
    )
    certify = steps.certify if is_adaptive else None
    assert np.array_equal(log.t, t) and np.array_equal(log.tau, np.diff(t, prepend=0)), "times"
    assert np.array_equal(run.solution.phi[-1], phi[-1]), "the last field"

    m, linear, spectra = equation.mobility(box.k2), equation.linear(box.k2), box.spectra(phi)
    size = np.maximum.accumulate(abs(phi).reshape(t.size, -1).max(axis=1))
    noise = ROUNDING * size * math.sqrt(box.volume)  # the norm of a field's rounding errors
    curvature = max(map(abs, equation.curvature_range(phi)))
    F = equation.F(box.square_slope(phi) if is_film else phi)
    energy = abs(spectra) ** 2 @ linear / 2 + box.integral(F)
    terms = box.integral(abs(F)) + box.volume * (1 + curvature * size**2)
    rounding = ROUNDING * (terms + abs(spectra) ** 2 @ abs(linear))
    rounding += noise * np.linalg.norm(linear * spectra, axis=1)
    shares = {
        "energy": abs(log.energy - energy) / rounding,
        "mass": abs(log.mass - box.integral(phi)) / (noise * math.sqrt(box.volume)),
    }
    if not m.all():
        shares["drift of the mass"] = abs(log.mass - log.mass[0]) / (noise * math.sqrt(box.volume))

    if equation.model.variable_mobility is not None:
        assert np.isnan([log.modified_energy, log.allowance, log.work]).all(), "columns without law"
        assert not log.certified.any() and not run.warnings, "verdicts without a law"
    if equation.model.variable_mobility is not None or t.size == 1:
        return {name: share.max() for name, share in shares.items()}
    assert log.modified_energy[0] == log.energy[0] and log.allowance[0] == 0, "the first row"
    assert not log.work.any(), "work without a source"

    w, degree = box.spectra(np.diff(phi, axis=0)), DEGREES.get(method, 2)
    scaled, squares = w[:, m > 0] / np.sqrt(m[m > 0]), np.sum(abs(w) ** 2, axis=1)
    gram = (scaled @ scaled.conj().T).real
    low, high, Y, a0 = history_sums(t, alpha, gram, degree, not is_adaptive)
    local = local_energies(t, alpha, np.ones(t.size - 1)) * (degree == 2)
    G = (low + high) / 4 + local * gram.diagonal()
    history_tol = history_tol or (min(steps.rtol, 1e-3) if is_adaptive else 1e-12)
    blur = (a0 + local) * noise[1:] ** 2 / m[m > 0].min()  # the 𝒢 of rounding errors alone
    tolerance = rounding[1:] + (history_tol / 2 + 16 * ROUNDING) * Y
    tolerance += 2 * np.sqrt(blur * (Y + abs(G))) + blur
    # The polynomial before a sharp cut of the steps magnifies the rounding of the levels after it.
    tau = np.diff(t)
    swing = np.maximum.accumulate(np.maximum.accumulate(tau) / tau) * (degree > 1)
    tolerance += swing * noise[1:] / 16 * np.sqrt(Y / t[1:] ** alpha / m[m > 0].min())
    gain, expected = log.modified_energy[1:] - energy[1:] - G, 0
    offset = min(linear.min(), 0)
    c = max(equation.concavity - offset, 0)
    if method == "convex-splitting":
        expected = c / 2 * assumed_ratios(t, steps) ** 2 * squares
    elif method == "stabilised":
        reached = np.maximum.accumulate(equation.d2F(phi).reshape(t.size, -1).max(axis=1))[1:]
        unit = assumed_ratios(t, steps) / 2 * squares
        expected, tolerance = stabilised_gains(gain, tolerance, unit, c, reached + offset)
    elif method == "sav" and certify in (None, True):
        expected = np.minimum(gain, 0)
    tolerance += (
        ROUNDING * abs(expected) * (1 + 2 * size[1:] / np.sqrt(squares / box.volume + 1e-300))
    )
    shares["modified energy"] = (abs(gain - expected) - (high - low) / 4) / tolerance

    if tol is None:
        deviation = np.maximum.accumulate(phi.reshape(t.size, -1).std(axis=1))[1:]
        tol = (0.1 * steps.rtol * deviation if is_adaptive else 0) + 1e-12 * (1 + size[1:])
    # An error e of the solver changes E by about F″·⟨e, w⟩.
    bound = rounding[1:] + curvature * tol * np.sqrt(box.volume * squares)
    bound += (history_tol + ROUNDING) * np.maximum(abs(low), abs(high))
    assert (log.allowance >= 0).all(), "a negative allowance"
    shares["allowance"] = log.allowance[1:] / (2 * bound)

    verdicts = measured_verdicts(log)
    if certify != "measured" and degree <= 2:
        growth = max(np.max(m * (equation.concavity * (box.k2 if is_film else 1) - linear)), 0)
        verdicts = np.append(True, law_holds(log)[1:]) & hypotheses(t, alpha, growth, method, steps)
        if method in SPLITTINGS and certify is False:  # a step may lack the theorem's damping
            verdicts &= log.certified[1:]
    wrong = 1 + np.flatnonzero(log.certified[1:] != verdicts)
    assert not wrong.size and log.certified[0] == log.certified[1], f"the verdicts of steps {wrong}"

    if run.warnings is not None:
        assert len(run.warnings) == (certify is not False and not verdicts.all()), run.warnings
    if run.warnings and certify == "measured" and not (holds := law_holds(log)).all():
        rises = np.append(log.energy[1], log.modified_energy[2:]) - log.modified_energy[:-1]
        said = re.search(r"rises in (\d+) of .* at most (\S+)", run.warnings[0])
        assert said and said.groups() == (f"{sum(~holds)}", f"{rises[~holds].max():.3g}"), said
    return {name: share.max() for name, share in shares.items()}


def true_run(equation, grid, phi0, t_end, **options):
    """A run that has reached its end, and whose whole log has been found true."""
    run = run_with_levels(equation.model, grid, phi0, t_end, 2000, **options)
    assert run.times[-1] == t_end, "too many steps"
    shares = discrepancies(equation, run, **options)
    assert all(share <= 1 for share in shares.values()), shares
    return run


def check(seed):
    """The discrepancies of a random run, and the run. One in eight may take 500 steps."""
    equation, arguments, options = random_problem(seed)
    run = run_with_levels(equation.model, *arguments, 150 if seed % 8 else 500, **options)
    return discrepancies(equation, run, **options), run


def main(first, end):
    worst, failures, counts = {}, 0, np.zeros(4, int)
    for seed in range(first, end):
        try:
            shares, run = check(seed)
            for name, share in shares.items():
                worst[name] = max(worst.get(name, (0, seed)), (share, seed))
            ended = run.times[-1] == random_problem(seed)[1][2]
            counts += run.times.size - 1, ended, run.warnings is None, bool(run.warnings)
            assert all(share <= 1 for share in shares.values()), shares
        except Exception as error:
            equation, (grid, _, t_end), options = random_problem(seed)
            steps = "a mesh" if np.ndim(options["steps"]) else options["steps"]
            print(f"seed {seed}: {error!r}\n  {equation.model}, {grid}, to {t_end:g}")
            print(f"  {options | {'steps': steps}}", flush=True)
            failures += 1
    print(f"{failures} of {end - first} runs failed")
    print(
        "{} steps; {} runs reached their end, {} met an unsolvable step, {} warned".format(*counts)
    )
    for name, (share, seed) in worst.items():
        print(f"{name}: at most {share:.2g} of its tolerance (seed {seed})")
    return failures


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])) > 0)

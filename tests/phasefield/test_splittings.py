"""The convex, stabilised and SAV splittings."""

import itertools
import math

import numpy as np
import pytest
from reference import Spectral, assert_energy_law, direct_terms

import fbdf2

SPLITTINGS = ["convex-splitting", "stabilised", "sav"]
each_splitting = pytest.mark.parametrize("method", SPLITTINGS)
GRID = fbdf2.Grid((12, 10))
COSINE = fbdf2.Potential(np.cos, lambda u: -np.sin(u), lambda u: -np.cos(u), min_curvature=-1)
MODELS = {
    "allen-cahn": lambda alpha: fbdf2.AllenCahn(alpha, 1, 0.3),
    "cahn-hilliard": lambda alpha: fbdf2.CahnHilliard(alpha, 0.5, 0.3),
    "cosine": lambda alpha: fbdf2.AllenCahn(alpha, 1, 0.3, potential=COSINE),
    "negative symbol": lambda alpha: fbdf2.GradientFlow(
        alpha, mobility=np.ones_like, linear=lambda k2: k2**2 - 2 * k2, potential=fbdf2.DoubleWell()
    ),
}


def waves(x, y):
    return 0.5 * np.sin(x) * np.cos(y) + 0.2 * np.cos(2 * x) + 0.1


def random_mesh(rng, first_step, steps=25):
    """Ratios from 0.48 to 4, and steps up to 1,000."""
    tau = [first_step]
    while len(tau) < steps:
        tau.append(min(tau[-1] * 0.48 * (4 / 0.48) ** rng.random() ** 1.5, 1000))
    return np.append(0, np.cumsum(tau))


def run(model, method, t, phi0=waves, grid=GRID, **options):
    return fbdf2.solve(model, grid, phi0, t[-1], steps=t, method=method, **options)


@pytest.mark.slow
@each_splitting
@pytest.mark.parametrize(("name", "alpha"), [("allen-cahn", 0.4), ("cahn-hilliard", 0.8)])
def test_order_2(method, name, alpha):
    model, grid = MODELS[name](alpha), fbdf2.Grid(16)

    def last(method, steps):
        t = fbdf2.graded_mesh(0.1, steps, 2.5)
        return run(model, method, t, lambda x: waves(x, 0), grid).phi[-1]

    exact = last("fbdf3", 400)
    coarse, fine = (abs(last(method, steps) - exact).max() for steps in (100, 200))
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.2)


@each_splitting
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("alpha", "first_step"),
    [
        (0.5, 1000),
        *(pytest.param(*case, marks=pytest.mark.slow) for case in [(0.2, 1e-3), (0.9, 1), (1, 30)]),
    ],
)
def test_the_modified_energy_never_rises_in_the_window(method, name, alpha, first_step):
    t = random_mesh(np.random.default_rng(int(100 * alpha)), first_step)
    model = MODELS[name](alpha)
    assert fbdf2.theory.check_mesh(t, model, GRID, method=method).ok
    assert_energy_law(run(model, method, t, GRID.random(0.9, seed=1)).log)


@pytest.mark.parametrize("method", SPLITTINGS[:2])
@pytest.mark.parametrize("name", ["allen-cahn", "cahn-hilliard"])
def test_steps_and_energies_are_those_of_the_manual(method, name):
    alpha, t = 0.6, random_mesh(np.random.default_rng(0), 0.05, 14)
    model, spectral = MODELS[name](alpha), Spectral(GRID)
    simulation = fbdf2.Simulation(model, GRID, waves, steps=t, method=method)
    phi = [simulation.phi.copy()]
    for _ in t[1:]:
        simulation.step()
        phi.append(simulation.phi.copy())
    tau, w, dF = np.diff(t), np.diff(phi, axis=0), model.potential.dF(np.array(phi))
    c, C = 1, simulation._run.equation.solver.state.get("curvature_bound", 0)
    S, K = (C - c) / 2, (C + c) / 2
    modified, damped = spectral.modified_energies(model, phi, t), []
    for n in range(2, t.size - 1):
        r, following = tau[n - 1] / tau[n - 2], tau[n] / tau[n - 1]
        g = (2 + 2 * (1 + alpha) * r - alpha * r ** (2 - alpha / 2)) / (1 + r)
        g -= alpha * following ** (2 - alpha / 2) / (1 + following)
        gamma, bend = g / (2 * math.gamma(3 - alpha) * tau[n - 1] ** alpha), w[n - 1] - r * w[n - 2]
        if method == "stabilised":
            force = dF[n - 1] + r * (dF[n - 1] - dF[n - 2]) + S * bend
            q, gain = (K * (1 + r + following) - S) / 2, K * following / 2
        else:
            force, q = dF[n] + c * bend, c * following**2 / 2
            gain = q

        def m_sigma(k2, q=q, gamma=gamma):
            return np.maximum(0, model.mobility(k2) * (q - model.linear(k2) / 2) - gamma)

        drift = spectral.apply(model.mobility, spectral.apply(model.linear, phi[n]) + force)
        derivative = direct_terms(phi[: n + 1], t[: n + 1], alpha).sum(axis=0)
        assert abs(derivative + drift + spectral.apply(m_sigma, w[n - 1])).max() < 1e-9
        expected = modified[n] + gain * spectral.cell * np.sum(w[n - 1] ** 2)
        assert simulation.log.modified_energy[n] == pytest.approx(expected, 1e-10)
        damped.append(m_sigma(spectral.k2).any())
    assert any(damped)


def test_sav_steps_are_those_of_the_manual():
    alpha, t = 0.6, random_mesh(np.random.default_rng(0), 0.02, 14)
    model, spectral = MODELS["allen-cahn"](alpha), Spectral(GRID)
    simulation = fbdf2.Simulation(model, GRID, waves, steps=t, method="sav")
    state, phi, R = simulation._run.equation.solver.state, [simulation.phi.copy()], [0.0]
    for _ in t[1:]:
        simulation.step()
        phi.append(simulation.phi.copy())
        R.append(state["R"])
    tau, w, F = np.diff(t), np.diff(phi, axis=0), model.potential.F(np.array(phi))
    Q, stabilisers = np.sqrt(spectral.cell * F.sum(axis=(1, 2)) + state["C0"]), []
    for n in range(2, t.size):
        B0, ahead = fbdf2.theory.kernels(t[: n + 1], alpha).B[0], tau[n - 1] / tau[n - 2] * w[n - 2]
        stabilisers.append(s := max(5 * model.potential.d2F(phi[n - 1]).max() - B0, 0) / 6)
        force = model.potential.dF(phi[n - 1] + ahead) - s * ahead
        rest = direct_terms(phi[: n + 1], t[: n + 1], alpha).sum(axis=0) + s * w[n - 1]
        rest += spectral.apply(model.linear, phi[n])
        factor = -np.sum(rest * force) / np.sum(force**2)
        assert abs(rest + factor * force).max() < 1e-9
        xi = 1 + np.array([-1, 1]) * math.sqrt(1 - factor)
        work = spectral.cell * np.sum(force * w[n - 1])
        assert abs(2 * Q[n - 1] * (xi * Q[n - 1] - R[n - 1]) - (2 - xi) * work).min() < 1e-6
    assert min(stabilisers) == 0 < max(stabilisers)
    expected = spectral.modified_energies(model, phi, t) + np.square(R) - Q**2
    np.testing.assert_allclose(simulation.log.modified_energy[2:], expected[2:], 1e-10)


@pytest.mark.parametrize("method", ["stabilized", "sav"])
def test_linear_steps_take_one_pair_of_transforms(method):
    t = random_mesh(np.random.default_rng(0), 1)
    assert (run(MODELS["cahn-hilliard"](0.5), method, t).log.iterations[1:] == 1).all()


def test_the_stabilised_step_raises_its_bound_for_a_field_far_outside_the_wells():
    model = fbdf2.AllenCahn(0.8, 1, 0.3, source=lambda t, x: 24 + 0 * x)
    t = np.append(0, np.cumsum(np.geomspace(0.01, 1e6, 100)))
    solution = run(model, "stabilised", t, 0.0, fbdf2.Grid(4))
    np.testing.assert_allclose(solution.phi[-1], 3, 1e-4)  # 3³ − 3 = 24
    assert 1 < solution.log.iterations.max() < 6


@pytest.mark.slow
@pytest.mark.parametrize("phi0", [np.sin, 0.5], ids=["pattern", "uniform"])
def test_adaptive_steps_see_the_error_of_the_splitting(phi0):
    model, grid = fbdf2.AllenCahn(0.6, 1, 0.3), fbdf2.Grid(16)

    def solve(method, rtol):
        return fbdf2.solve(model, grid, phi0, 50, steps=fbdf2.Adaptive(rtol), method=method)

    exact = solve("fbdf4", 1e-6).phi[-1]
    for method in SPLITTINGS:
        solution = solve(method, 1e-3)
        assert np.sqrt(np.mean((solution.phi[-1] - exact) ** 2)) < 5e-5
        assert solution.log.certified.all()


@pytest.mark.slow
@pytest.mark.parametrize("method", SPLITTINGS[:2])
@pytest.mark.parametrize("certify", [True, False])
def test_long_adaptive_steps_are_damped_only_for_the_theorem(certify, method):
    model, steps = MODELS["allen-cahn"](0.9), fbdf2.Adaptive(1e-2, certify=certify)
    log = fbdf2.solve(model, fbdf2.Grid(16), np.sin, 1000, steps=steps, method=method).log
    assert log.tau.max() > 50 and log.certified.all() == certify


def fronts(x):
    return 0.3 * np.sin(x) + 0.2 * np.cos(3 * x + 1) + 0.05


def adds_mass(t, x):
    return 0 * x + 0.2 * (t > 0.3)


STIFF = fbdf2.AllenCahn(0.25, 100, 1, potential=fbdf2.Polynomial([0, 0, 0.5]))
HARD = {
    "slow fronts": (fbdf2.AllenCahn(0.2, 1, 0.2), fronts, 1e12),
    "stiff and convex": (STIFF, fronts, 1),
    "a source of mass": (fbdf2.CahnHilliard(0.5, 0.01, 0.5, source=adds_mass), 1.0, 1),
}
SLOW = [("slow fronts", "stabilised"), ("slow fronts", "sav")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"), [case for case in itertools.product(HARD, SPLITTINGS) if case not in SLOW]
)
def test_adaptive_steps_do_not_stall(name, method):
    (model, phi0, t_end), steps = HARD[name], fbdf2.Adaptive(1e-2)
    solution = fbdf2.solve(
        model, fbdf2.Grid(64), phi0, t_end, steps=steps, method=method,
        callback=lambda run: run.stats.steps + run.stats.rejected > 1000,
    )  # fmt: skip
    assert solution.t[-1] == t_end and solution.log.certified.all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "method"), SLOW)
def test_a_splitting_that_is_slow_names_a_method_that_is_not(name, method):
    def solve(method):
        model, phi0, t_end = HARD[name]
        return fbdf2.solve(
            model, fbdf2.Grid(64), phi0, t_end, steps=fbdf2.Adaptive(1e-2), method=method,
            callback=lambda run: run.stats.steps > 3000,
        )  # fmt: skip

    with pytest.raises(UserWarning, match=r'splitting itself.*method="fbdf2"'):
        solve(method)
    assert solve("fbdf2").stats.steps < 150


@each_splitting
def test_the_papers_rule_for_steps_does_not_freeze_a_splitting(method):
    model, grid = MODELS["allen-cahn"](0.6), fbdf2.Grid(16)
    exact, found = (
        fbdf2.solve(model, grid, fronts, 3, steps=fbdf2.RateAdaptive(1, 0.01), method=name)
        for name in ("fbdf2", method)
    )
    assert abs(found.phi - exact.phi).max() < 0.03 and found.log.certified.all()


@each_splitting
def test_other_kinds_of_model_are_refused_by_name(method):
    with pytest.raises(ValueError, match=f"{method}.*thin film"):
        fbdf2.Simulation(fbdf2.ThinFilm(0.5, 1, 0.3), GRID, waves, method=method)


@each_splitting
def test_a_ratio_outside_the_window_is_not_certified(method):
    with pytest.warns(fbdf2.EnergyLawWarning, match=r"ratio 0\.1 "):
        log = run(MODELS["allen-cahn"](0.5), method, np.array([0, 1, 2, 3, 3.1, 3.2])).log
    assert log.certified.tolist() == [True] * 4 + [False] * 2


@pytest.mark.parametrize("method", ["stabilised", "sav"])
def test_linear_steps_refuse_a_potential_with_walls(method):
    model = fbdf2.AllenCahn(0.5, 1, 0.3, potential=fbdf2.FloryHuggins(0.5, 1))
    with pytest.raises(ValueError, match=f'"{method}" cannot be used with FloryHuggins'):
        fbdf2.Simulation(model, GRID, waves, method=method)


def test_convex_splitting_keeps_the_field_between_walls():
    model = fbdf2.CahnHilliard(0.5, 1, 0.2, potential=fbdf2.FloryHuggins(0.3, 1))
    solution = run(model, "convex-splitting", random_mesh(np.random.default_rng(0), 10, 15))
    assert 0.95 < abs(solution.phi).max() < 1
    assert_energy_law(solution.log)


@pytest.mark.slow
@each_splitting
def test_threads_agree(method):
    grid, t = fbdf2.Grid((160, 128)), np.array([0, 1, 3, 4, 8.0])
    one, two = (run(MODELS["cahn-hilliard"](0.5), method, t, grid=grid, threads=n) for n in (1, 2))
    np.testing.assert_allclose(two.phi, one.phi, atol=1e-11)
    np.testing.assert_allclose(two.log.modified_energy, one.log.modified_energy, 1e-11)

"""Ordinary problems on which a wrong number could pass in silence."""

import copy
import math
import pickle
import re

import numpy as np
import pytest
import scipy.integrate
from random_fields import solve_random
from random_logs import measured_verdicts
from reference import Spectral, assert_same_run, mittag_leffler

import fbdf2

LINE = fbdf2.Grid(32)
REGULAR_SOLUTION = fbdf2.Potential(
    lambda c: c * np.log(c) + (1 - c) * np.log(1 - c) + 3 * c * (1 - c),
    lambda c: np.log(c / (1 - c)) + 3 * (1 - 2 * c),
    lambda c: 1 / (c * (1 - c)) - 6,
    min_curvature=-2,
)


def stripes(x):
    return np.tanh(np.sin(x) / 0.42)


def diffusion(alpha, source=None):
    """∂ᵅφ = Δφ + source."""
    return fbdf2.AllenCahn(alpha, 1, 1, potential=fbdf2.Polynomial([0]), source=source)


def pulse_response(alpha, start, end, t):
    """∂ᵅy = 1 between `start` and `end`."""
    return (max(t - start, 0) ** alpha - max(t - end, 0) ** alpha) / math.gamma(1 + alpha)


def by_radau(model, grid, phi0, t_end):
    """For α = 1."""
    spectral = Spectral(grid)
    return scipy.integrate.solve_ivp(
        lambda _, phi: spectral.slope(model, phi), (0, t_end), phi0, "Radau", rtol=1e-6, atol=1e-8
    ).y[:, -1]


def assert_law_holds_but_just_after_corners(outcome, seed):
    log = outcome.run.log
    assert np.array_equal(log.certified[1:], measured_verdicts(log)), seed
    assert (outcome.delays() < 1e-5).all() and log.certified.mean() > 0.85, seed


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fbdf2.EnergyLawWarning")
@pytest.mark.parametrize("first_seed", range(0, 60, 15))
def test_random_problems_stay_within_twenty_tolerances(first_seed):
    for seed in range(first_seed, first_seed + 15):
        outcome = solve_random(seed)
        assert outcome.error < 20, seed
        assert_law_holds_but_just_after_corners(outcome, seed)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fbdf2.EnergyLawWarning")
@pytest.mark.parametrize("seed", [193, 230, 361, 583, 893, 1215, 2163, 2582])
def test_random_problems_that_once_crawled_or_failed(seed):
    outcome = solve_random(seed)
    assert outcome.error < 20
    stats = outcome.run.stats
    assert stats.steps < 1500 and stats.rejected < max(30, stats.steps / 20)
    assert_law_holds_but_just_after_corners(outcome, seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [583, 1215])
def test_splittings_do_not_crawl_without_a_certificate(seed):
    outcome = solve_random(seed, certify=False)
    assert outcome.error < 20
    assert outcome.run.stats.steps < 1500 and outcome.run.stats.rejected < 30


@pytest.mark.parametrize(
    ("alpha", "start", "end"), [(0.8, 50, 55), (1, 30, 40), (0.3, 71.3, 71.8), (1, 12.34, 12.84)]
)
def test_a_pulse_of_half_a_percent_is_seen(alpha, start, end):
    model = fbdf2.CahnHilliard(alpha, 0.01, 0.3, source=lambda t, x: 0.01 * (start < t < end))
    solution = fbdf2.solve(model, LINE, stripes, 100)
    expected = 0.01 * pulse_response(alpha, start, end, 100)
    assert solution.phi[-1].mean() == pytest.approx(expected, 2e-3)
    assert solution.log.certified.all() and solution.stats.steps < 600


@pytest.mark.parametrize("certify", [True, False])
@pytest.mark.filterwarnings("ignore::fbdf2.EnergyLawWarning")
def test_accuracy_outranks_the_ratio_window(certify):
    model = fbdf2.CahnHilliard(1, 0.01, 0.3, source=lambda t, x: 0.01 * (30 < t < 40))
    solution = fbdf2.solve(model, LINE, stripes, 100, steps=fbdf2.Adaptive(certify=certify))
    assert solution.phi[-1].mean() == pytest.approx(0.1, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.2, 0.8])
@pytest.mark.parametrize("on", [lambda t: 1 < t < 1.001, lambda t: 1 <= t <= 1.001])
def test_stops_serve_for_a_shorter_pulse(alpha, on):
    model = diffusion(alpha, lambda t, x: on(t) * np.sin(x))
    steps = fbdf2.Adaptive(stops=[1, 1.001])
    solution = fbdf2.solve(model, fbdf2.Grid(8), 0, 3, steps=steps, save_at=[1.001, 1.1])
    on_and_off = mittag_leffler(-((solution.t[1:, None] - [1, 1.001]) ** alpha), alpha)
    assert {1, 1.001} <= set(solution.log.t)
    exact = on_and_off @ [-1, 1]
    np.testing.assert_allclose(solution.phi[1:, 2], exact, rtol=0.02, atol=1e-5 * exact[0])


@pytest.mark.parametrize("alpha", [0.2, 0.6, 1])
def test_early_snapshots_are_as_accurate_as_the_end(alpha):
    times = [1e-12, 1e-4, 1]
    solution = fbdf2.solve(diffusion(alpha), fbdf2.Grid(8), np.sin, 1e4, save_at=times)
    exact = mittag_leffler(-(np.array(times) ** alpha), alpha)
    np.testing.assert_allclose(solution.phi[1:-1, 2], exact, atol=1e-3)


def test_a_flat_field_takes_few_steps():
    solution = fbdf2.solve(fbdf2.AllenCahn(0.5, 1, 0.2), fbdf2.Grid((32, 32)), 0.3, 100)
    assert solution.phi[-1].mean() == pytest.approx(0.979577, abs=2e-5)
    assert solution.stats.steps < 350


@pytest.mark.parametrize(
    ("model", "phi0"),
    [
        (fbdf2.AllenCahn(1, 1, 0.5), lambda x: 0.7 + 0.2 * np.sin(x)),
        (fbdf2.CahnHilliard(0.9, 1, 0.5), lambda x: 0.9 + 0.1 * np.sin(x)),
        (diffusion(0.8, lambda t, x: np.exp(-((t - 37) ** 2)) * np.sin(x)), 0),
        (fbdf2.CahnHilliard(0.5, 1, 0.1), 0),
    ],
    ids=["decaying", "decaying-to-its-mean", "quiet-at-first", "unstable-equilibrium"],
)
def test_quiet_fields_take_few_steps(model, phi0):
    solution = fbdf2.solve(model, LINE, phi0, 100)
    assert solution.stats.steps < 600 and solution.log.certified.all()


@pytest.mark.parametrize("unit", [2.0**-40, 1e-12, 1e9])
def test_the_units_of_the_field_do_not_matter(unit):
    def run(unit):
        potential = fbdf2.Polynomial([unit**2 / 4, 0, -0.5, 0, 0.25 / unit**2])
        model = fbdf2.CahnHilliard(0.6, 0.16, 0.2, potential=potential)
        return fbdf2.solve(model, LINE, unit * LINE.random(0.01, seed=0), 20)

    usual, scaled = run(1), run(unit)
    assert scaled.stats.steps == usual.stats.steps and scaled.log.certified.all()
    np.testing.assert_allclose(scaled.phi / unit, usual.phi, atol=1e-6)


def test_a_potential_on_the_unit_interval():
    model = fbdf2.CahnHilliard(1, 0.1, 0.4, potential=REGULAR_SOLUTION)
    phi0 = 0.5 + 0.4 * np.sin(LINE.coords[0])
    found = fbdf2.solve(model, LINE, phi0, 5, steps=fbdf2.Adaptive(1e-5)).phi[-1]
    np.testing.assert_allclose(found, by_radau(model, LINE, phi0, 5), atol=2e-4)


def test_a_polynomial_that_is_unbounded_below_needs_a_domain():
    """PFHub's benchmark 8, whose flat interface moves at the speed 3√2·c."""
    c = math.sqrt(2) / 30
    coefficients = [0, 0, 1, -2 - 10 * c, 1 + 15 * c, -6 * c]
    with pytest.raises(ValueError, match="domain="):
        fbdf2.Polynomial(coefficients)
    model = fbdf2.AllenCahn(1, 1, 1, potential=fbdf2.Polynomial(coefficients, domain=(0, 1)))
    grid = fbdf2.Grid(128, 40, boundary="neumann")
    log = fbdf2.solve(model, grid, lambda x: (1 - np.tanh((x - 10) / math.sqrt(2))) / 2, 50).log
    assert (log.mass[-1] - log.mass[0]) / 50 == pytest.approx(3 * math.sqrt(2) * c, 0.01)


def test_a_field_that_leaves_the_domain_is_refused():
    potential = fbdf2.Polynomial([0, -1, 0, -1], domain=(0, 1))
    with pytest.raises(fbdf2.ConvergenceError, match="domain"):
        fbdf2.solve(fbdf2.AllenCahn(0.7, 1, 1, potential=potential), LINE, 0.5, 10)


@pytest.mark.slow
def test_a_source_may_fill_the_domain_but_not_overfill_it():
    potential = fbdf2.FloryHuggins(0.6, 1)
    model = fbdf2.CahnHilliard(0.8, 0.1, 0.3, potential=potential, source=lambda t, x: 0.5)
    with pytest.raises(fbdf2.ConvergenceError, match="domain") as caught:
        fbdf2.solve(model, fbdf2.Grid(16), lambda x: 0.5 * stripes(x), 10)
    full = (2 * math.gamma(1.8)) ** (1 / 0.8)  # when the mean reaches 1
    assert caught.value.solution.t[-1] == pytest.approx(full, 1e-3)
    assert caught.value.solution.stats.steps < 500


@pytest.mark.slow
@pytest.mark.filterwarnings("error::fbdf2.ResolutionWarning")
def test_sharp_starts_near_the_ends_of_the_domain_run():
    model = fbdf2.CahnHilliard(1, 0.1, 0.1, potential=fbdf2.FloryHuggins(0.5, 1))
    solution = fbdf2.solve(model, fbdf2.Grid(512), lambda x: np.where(x < np.pi, 0.9, -0.9), 1)
    assert solution.phi[-1].max() == pytest.approx(0.9414, abs=1e-4)
    model = fbdf2.CahnHilliard(1, 0.1, 0.2, potential=REGULAR_SOLUTION)
    phi = fbdf2.solve(model, fbdf2.Grid(128), lambda x: np.where(x < np.pi, 1e-3, 0.999), 1).phi
    assert phi.min() > 0 and phi.max() < 1 and phi[-1].mean() == pytest.approx(0.5)


def two_bubbles(n):
    def phi0(x, y):
        return np.tanh((0.3 - np.hypot(abs(x) - 0.3, y)) / (math.sqrt(2) * 0.02))

    return fbdf2.solve(fbdf2.AllenCahn(0.9, 1, 0.02), fbdf2.Grid((n, n), 2, origin=-1), phi0, 200)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::fbdf2.ResolutionWarning")
@pytest.mark.parametrize("n", [32, 64])
def test_a_coarse_grid_warns_once_and_its_suggestion_does_not(n):
    with pytest.warns(fbdf2.ResolutionWarning) as warnings:
        coarse = two_bubbles(n)
    assert len(warnings) == 1 and warnings[0].filename == __file__
    fine = two_bubbles(int(re.search(r"shape=\((\d+)", str(warnings[0].message))[1]))
    assert fine.resolution[-1] < coarse.resolution[-1] / 5


@pytest.mark.filterwarnings("error::fbdf2.ResolutionWarning")
def test_a_film_is_judged_by_its_slope():
    def run(n):
        return fbdf2.solve(
            fbdf2.ThinFilm(0.7, 1, 0.1), fbdf2.Grid(n), lambda x: np.sin(3 * x) / 9, 1
        )

    with pytest.warns(fbdf2.ResolutionWarning):
        coarse = run(40)
    fine = run(160)
    slope_error = np.std(np.diff(coarse.phi[-1] - fine.phi[-1, ::4])) / np.std(
        np.diff(coarse.phi[-1])
    )
    assert 1 / 3 < slope_error / coarse.resolution[-1] < 3


@pytest.mark.filterwarnings("error::fbdf2.ResolutionWarning")
@pytest.mark.parametrize("alpha", [0.2, 1])
@pytest.mark.parametrize("kind", [fbdf2.AllenCahn, fbdf2.CahnHilliard])
@pytest.mark.parametrize("phi0", [fbdf2.Grid(128).random(1, seed=0), np.repeat([-1.0, 1], 64)])
def test_noise_and_sharp_starts_raise_no_alarm(alpha, kind, phi0):
    resolution = fbdf2.solve(kind(alpha, 0.5, 0.2), fbdf2.Grid(128), phi0, 5).resolution
    assert resolution[0] > 0.03 and resolution[-1] < resolution[0] / 10


@pytest.mark.slow
def test_a_run_that_the_solver_holds_back_says_so():
    potential = fbdf2.FloryHuggins(0.5, 1)
    model = fbdf2.CahnHilliard(0.7, 0.1, 0.1, potential=potential, variable_mobility="1 - phi^2")
    with pytest.raises(UserWarning, match=r"failed 20\d times.*leaves \(-1, 1\)"):
        fbdf2.solve(model, fbdf2.Grid(64), np.repeat([0.99, -0.99], 32), 10)


def test_a_random_source_warns_under_adaptive_steps():
    model = diffusion(0.5, lambda t, x: np.random.default_rng().normal(size=32))
    with pytest.warns(UserWarning, match="cannot follow noise"):
        fbdf2.Simulation(model, LINE, np.sin).step()


def test_a_step_size_that_looks_like_a_mistake_warns():
    model = fbdf2.AllenCahn(0.5, 0.01, 1)
    with pytest.warns(UserWarning, match=r"graded_mesh\(10, 100, 1\)"):
        fbdf2.solve(model, LINE, np.sin, 10, steps=100)
    with pytest.warns(UserWarning, match=r"1e\+12 steps"):
        fbdf2.solve(model, LINE, np.sin, 1, steps=1e-12, callback=lambda _: True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_of_a_simulation_goes_on_with_the_same_bits(clone):
    original = fbdf2.Simulation(fbdf2.CahnHilliard(0.5, 0.16, 0.2), LINE, LINE.random(0.1, seed=0))
    original.advance(1)
    twin = clone(original)
    original.advance(3)
    assert twin.t == 1
    twin.advance(3)
    assert_same_run(twin, original)

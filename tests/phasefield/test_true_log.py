"""Logs against direct sums over the levels of their own runs."""

import numpy as np
import pytest
from direct_energy import Box, history_sums, local_energies
from numpy.polynomial import Polynomial
from random_logs import (
    Equation,
    check,
    discrepancies,
    double_well,
    law_holds,
    measured_verdicts,
    run_with_levels,
    true_run,
)

import fbdf2

SQUARE = fbdf2.Grid((16, 16), 1.0)


def waves(x):
    return 0.1 * np.sin(x) + 0.05 * np.cos(2 * x) + 0.05


def swift_hohenberg(alpha, r, kappa):
    F = Polynomial([0, 0, -r / 2, 0, 0.25])
    model = fbdf2.SwiftHohenberg(alpha, r, kappa=kappa)
    return Equation(model, lambda k2: kappa + 0 * k2, lambda k2: (1 - k2) ** 2, F, F.deriv(2), r)


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", range(0, 48, 12))
def test_the_logs_of_random_runs_are_true(first_seed):
    for seed in range(first_seed, first_seed + 12):
        shares, _ = check(seed)
        assert all(share <= 1 for share in shares.values()), (seed, shares)


@pytest.mark.parametrize("method", ["l1", "fbdf2", "fbdf5", "convex-splitting", "stabilised"])
@pytest.mark.parametrize("column", ["energy", "modified_energy", "mass", "allowance"])
def test_the_direct_sums_see_one_entry_that_is_wrong_by_a_billionth(column, method):
    equation, options = double_well(fbdf2.AllenCahn(0.6, 1, 0.3)), {"steps": 0.1, "method": method}
    run = true_run(equation, fbdf2.Grid(16), waves, 2, **options)
    run.solution.log[column][10] += 1e-9
    assert discrepancies(equation, run, **options)[column.replace("_", " ")] > 1


def test_a_box_too_small_for_waves_keeps_the_energy_of_its_flat_field():
    equation, phi0 = double_well(fbdf2.CahnHilliard(0.5, 1, 0.18)), SQUARE.random(0.1, seed=0)
    flat = (phi0.mean() ** 2 - 1) ** 2 / 4
    for t_end, steps in [(1e3, fbdf2.graded_mesh(1e3, 200, 2)), (100, None)]:
        solution = true_run(equation, SQUARE, phi0, t_end, steps=steps).solution
        assert solution.log.energy[-1] == pytest.approx(flat, abs=1e-8)
        assert solution.log.certified.all() and solution.stats.steps < 350


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "grid"),
    [
        (
            double_well(fbdf2.AllenCahn(0.5, 10, 0.35)),
            fbdf2.Grid((16, 16), 1.0, boundary=("dirichlet", "periodic")),
        ),
        (swift_hohenberg(0.5, 0.3, 30), fbdf2.Grid((16, 16), 5.02)),
        (double_well(fbdf2.CahnHilliard(0.5, 1, 0.18)), fbdf2.Grid((8, 7, 8), 1.0)),
    ],
    ids=["allen-cahn", "swift-hohenberg", "3-D"],
)
def test_rounding_errors_that_no_real_field_shows_do_not_grow(equation, grid):
    assert true_run(equation, grid, grid.random(0.1, seed=0), 100).solution.stats.steps < 400


@pytest.mark.parametrize("rtol", [1e-4, 1e-2, 0.3])
def test_the_modified_energy_is_the_papers_after_two_close_stops(rtol):
    equation, grid = double_well(fbdf2.AllenCahn(0.7, 1, 0.3)), fbdf2.Grid(48)
    steps = fbdf2.Adaptive(rtol, stops=[3, 3.001])
    run = true_run(equation, grid, lambda x: 0.1 * np.sin(x) + 0.05, 10, steps=steps)
    assert {3, 3.001} <= set(run.times)


@pytest.mark.parametrize(("history_tol", "error"), [(None, 1e-5), (1e-12, 1e-11)])
def test_the_rises_after_a_source_ends_are_shown(history_tol, error):
    model = fbdf2.AllenCahn(0.9, 1, 0.3, source=lambda t, x: 0.3 * np.cos(x) * (t < 2.9))
    box = Box(fbdf2.Grid(32))
    run = run_with_levels(model, box.grid, waves, 4.2, history_tol=history_tol)
    t, phi, log = run.times, run.levels, run.solution.log
    w, corner = np.diff(phi, axis=0), abs(t - 2.9).argmin()
    gram = box.cell * w @ w.T
    defined = abs(box.spectra(phi)) ** 2 @ box.k2 * 0.3**2 / 2 + box.integral((phi**2 - 1) ** 2 / 4)
    defined[1:] += history_sums(t, 0.9, gram, 2, corner=corner)[0] / 2
    defined[1:] += local_energies(t, 0.9, gram.diagonal())
    work = box.integral(0.3 * np.cos(box.grid.coords[0]) * w) * (np.arange(len(w)) < corner)
    np.testing.assert_allclose(log.modified_energy, defined, rtol=0, atol=error)
    np.testing.assert_allclose(log.work[1:], work, rtol=0, atol=1e-13)

    excess = (np.diff(defined) - work)[1:]
    rising = 2 + np.flatnonzero(excess > 0)
    assert rising.size and np.array_equal(np.flatnonzero(~log.certified), rising)
    np.testing.assert_allclose(np.diff(log.modified_energy)[rising - 1], excess[rising - 2], 0.01)
    assert np.array_equal(log.certified[1:], measured_verdicts(log))
    (warning,) = run.warnings
    assert f"rises in {rising.size} of" in warning
    assert float(warning.split("at most ")[1].split()[0]) == pytest.approx(excess.max(), 0.01)


@pytest.mark.slow
def test_no_certified_step_rises_by_more_than_the_logged_allowance():
    equation = double_well(fbdf2.AllenCahn(0.94, 0.29, 0.03))
    grid, steps = fbdf2.Grid(48, 1.02, boundary="neumann"), fbdf2.Adaptive(1e-3)
    phi0 = np.where((grid.coords[0] > 0.25) & (grid.coords[0] < 0.5), 0.9, -0.9)
    log = true_run(equation, grid, phi0, 2.5e5, steps=steps, method="convex-splitting").solution.log
    assert law_holds(log)[log.certified[1:]].all() and log.certified.mean() > 0.98


def test_no_theorem_certifies_the_steps_in_which_sav_resets_its_variable():
    def run(certify):
        equation = double_well(fbdf2.CahnHilliard(1, 1, 0.3))
        steps = fbdf2.Adaptive(0.3, certify=certify)
        return true_run(equation, fbdf2.Grid(32), waves, 110, steps=steps, method="sav").solution

    reset, kept = run(False), run(True)
    assert fbdf2.theory.check_mesh(reset.log.t, reset.model, reset.grid, method="sav").ok
    assert not reset.log.certified.all() and kept.log.certified.all()


def test_the_allowance_stays_small_beside_the_wall_of_a_potential():
    model = fbdf2.AllenCahn(0.9, 1, 0.3, potential=fbdf2.FloryHuggins(0.1, 1))
    log = fbdf2.solve(model, fbdf2.Grid(64), lambda x: 0.1 * np.cos(x), 100).log
    assert log.certified.all() and log.allowance.sum() < 1e-3 * np.ptp(log.energy)

import numpy as np
import pytest
from reference import assert_energy_law, assert_same_run

import fbdf2
from fbdf2 import theory

GRID = fbdf2.Grid((32, 32))
NOISE = GRID.random(0.01, seed=0)


def coarsening(alpha=0.5):
    return fbdf2.CahnHilliard(alpha, 0.16, 0.2)


@pytest.mark.slow
def test_the_error_falls_steadily_with_rtol():
    *fields, converged = (
        fbdf2.solve(coarsening(), GRID, NOISE, 20, steps=fbdf2.Adaptive(rtol)).phi[-1]
        for rtol in (1e-3, 1e-4, 1e-5, 1e-6, 3e-8)
    )
    errors = np.array([np.sqrt(np.mean((field - converged) ** 2)) for field in fields])
    assert errors[0] < 1e-2 and (errors[1:] < errors[:-1] / 4).all()


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.05, 0.3, 0.6, 0.9, 1])
@pytest.mark.parametrize("amplitude", [1e-3, 1])
@pytest.mark.parametrize("certify", ["measured", True])
def test_every_step_is_certified(alpha, amplitude, certify):
    steps, phi0 = fbdf2.Adaptive(certify=certify), GRID.random(amplitude, seed=1)
    solution = fbdf2.solve(coarsening(alpha), GRID, phi0, 100, steps=steps)
    assert_energy_law(solution.log)
    assert certify == "measured" or theory.check_mesh(solution.log.t, solution.model, GRID).ok
    assert solution.log.t[-1] == 100
    assert solution.stats.steps < 1000 and solution.stats.sweeps < 4000


def test_the_work_of_example_2():
    grid = fbdf2.Grid((128, 128))
    solution = fbdf2.solve(
        fbdf2.CahnHilliard(0.5, 0.01, 0.05), grid, grid.random(1e-3, seed=0), 100
    )
    stats = solution.stats
    assert (
        stats.steps <= 566
        and 0 < stats.rejected < 30
        and stats.sweeps < 1200
        and stats.max_modes <= 14
    )
    assert solution.log.iterations.sum() == stats.sweeps
    assert solution.log.energy[-1] == pytest.approx(5.9695, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.1, 0.5, 1])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_start_scales_with_the_problem(alpha, unit):
    usual = fbdf2.solve(coarsening(alpha), GRID, NOISE, 5)
    scaled = fbdf2.solve(fbdf2.CahnHilliard(alpha, 0.16 / unit**alpha, 0.2), GRID, NOISE, 5 * unit)
    assert scaled.stats.steps == pytest.approx(usual.stats.steps, 0.05)
    np.testing.assert_allclose(scaled.phi[-1], usual.phi[-1], atol=1e-3 * usual.phi[-1].std())
    assert_energy_law(scaled.log)


@pytest.mark.parametrize("phi0", [0, 0.3, 1])
def test_flat_fields_take_few_steps(phi0):
    solution = fbdf2.solve(coarsening(), fbdf2.Grid((9, 12)), phi0, 10)
    assert solution.stats.steps < 100
    np.testing.assert_allclose(solution.phi[-1], phi0, atol=1e-11)


@pytest.mark.parametrize("steps", [None, fbdf2.RateAdaptive(), 0.07])
def test_ends_are_met_exactly_inside_the_window(steps):
    ends = np.cumsum(np.random.default_rng(0).uniform(0.15, 0.4, 12))
    simulation = fbdf2.Simulation(coarsening(), GRID, NOISE, steps=steps)
    for t_end in ends:
        simulation.advance(t_end)
        assert simulation.t == t_end
    assert_energy_law(simulation.log)


def test_uniform_steps_leave_no_sliver():
    assert fbdf2.solve(coarsening(), GRID, NOISE, 0.7, steps=0.1).log.tau[1:] == pytest.approx(
        [0.1] * 7
    )
    assert_energy_law(fbdf2.solve(coarsening(), GRID, NOISE, 0.7001, steps=0.1).log)


@pytest.mark.parametrize("steps", [None, 0.1])
def test_saving_never_changes_a_run(steps):
    plain = fbdf2.solve(coarsening(), GRID, NOISE, 2, steps=steps)
    saved = fbdf2.solve(
        coarsening(), GRID, NOISE, 2, steps=steps, save_at=[1.234, 1e-9, 2, 0, 1.234]
    )
    assert saved.t.tolist() == [0, 1e-9, 1.234, 2]
    np.testing.assert_array_equal(saved.phi[[0, -1]], plain.phi)
    np.testing.assert_array_equal(saved.log.modified_energy, plain.log.modified_energy)


def test_snapshots_lie_on_the_quadratic():
    t = np.arange(5) / 10
    levels = fbdf2.solve(coarsening(), GRID, NOISE, 0.4, steps=t, save_at=t).phi
    between = fbdf2.solve(coarsening(), GRID, NOISE, 0.4, steps=t, save_at=[0.05, 0.25]).phi
    np.testing.assert_allclose(
        between[1], (3 * levels[0] + 6 * levels[1] - levels[2]) / 8, atol=1e-16
    )
    np.testing.assert_allclose(
        between[2], (6 * levels[2] + 3 * levels[3] - levels[1]) / 8, atol=1e-16
    )


def test_a_simulation_gives_what_solve_gives():
    simulation = fbdf2.Simulation(coarsening(), GRID, NOISE, steps=fbdf2.RateAdaptive())
    simulation.step()
    assert simulation.t == pytest.approx(0.01 / 900)
    simulation.advance(1)
    solution = fbdf2.solve(coarsening(), GRID, NOISE, 1, steps=fbdf2.RateAdaptive())
    np.testing.assert_array_equal(simulation.phi, solution.phi[-1])
    with pytest.raises(ValueError, match="t_end must be later"):
        simulation.advance(0.5)


def test_a_callback_sees_every_step_and_can_stop():
    seen = []
    solution = fbdf2.solve(
        coarsening(),
        GRID,
        NOISE,
        9,
        save_at=[0.5, 5],
        callback=lambda s: seen.append(s.t) or s.t > 1,
    )
    assert seen == solution.log.t[1:].tolist() and seen[-2] <= 1 < seen[-1]
    assert solution.t.tolist() == [0, 0.5, seen[-1]]


def test_a_mesh_outside_the_theorem_runs_with_one_warning():
    t = fbdf2.graded_mesh(1, 20, 5)
    with pytest.warns(fbdf2.EnergyLawWarning, match="ratio 31") as warnings:
        log = fbdf2.solve(coarsening(), GRID, NOISE, 1, steps=t).log
    assert len(warnings) == 1 and warnings[0].filename == __file__
    report = theory.check_mesh(t, coarsening(), GRID)
    assert report.ratio_window.tolist() == [2, 3] and "broken by steps 2, 3" in str(report)
    assert set(np.flatnonzero(~log.certified)) == {*report.ratio_window, *report.energy_law}


def test_a_million_forced_steps_are_refused_and_certify_lifts_the_bound():
    model, grid = fbdf2.AllenCahn(0.3, 100, 0.5), fbdf2.Grid(16)
    with pytest.raises(ValueError, match="certify=False"):
        fbdf2.solve(model, grid, np.sin, 10, steps=fbdf2.Adaptive(certify=True))
    log = fbdf2.solve(model, grid, np.sin, 10, steps=fbdf2.Adaptive(certify=False)).log
    assert log.t.size < 1000 and not log.certified.all()
    assert theory.check_mesh(log.t, model, grid).ratio_window.size == 0


def test_adaptive_options():
    log = fbdf2.solve(
        coarsening(), GRID, NOISE, 3, steps=fbdf2.Adaptive(1e-2, tau_max=0.05, first_step=1e-3)
    ).log
    assert log.tau[1] == 1e-3 and log.tau.max() == pytest.approx(0.05)


def test_progress_is_plain_without_a_terminal(capsys):
    shown = fbdf2.solve(coarsening(), GRID, NOISE, 1, progress=True)
    text = capsys.readouterr().err
    assert "\r" not in text and all(word in text for word in ("t = 1/1", "tau", "energy", "left"))
    assert_same_run(shown, fbdf2.solve(coarsening(), GRID, NOISE, 1))

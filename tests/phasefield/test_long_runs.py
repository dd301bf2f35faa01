"""Steps beyond the bound of the energy theorem, which are certified by measurement."""

import numpy as np
import pytest
from reference import Spectral, assert_energy_law

import fbdf2
from fbdf2._progress import seconds_left
from fbdf2.phasefield.flows.flow import Flow

GRID = fbdf2.Grid((32, 32))
MODEL, NOISE = fbdf2.CahnHilliard(0.5, 0.16, 0.2), GRID.random(0.01, seed=0)


def test_a_rise_is_shown_and_leaves_the_steps_alone(monkeypatch):
    """From step 30 on, the energy comes out too high by 1."""
    usual, energy, levels = fbdf2.solve(MODEL, GRID, NOISE, 1), Flow.energy, iter(range(10**6))
    monkeypatch.setattr(Flow, "energy", lambda *own: energy(*own) + (next(levels) >= 30))
    with pytest.warns(fbdf2.EnergyLawWarning, match=r"step 30,.*rises in 1 of .* at most 1 "):
        raised = fbdf2.solve(MODEL, GRID, NOISE, 1)
    assert np.flatnonzero(~raised.log.certified).tolist() == [30] and raised.stats == usual.stats


@pytest.mark.slow
def test_the_measured_energies_are_those_of_the_theorem():
    fields, options = [NOISE], {"steps": fbdf2.Adaptive(1e-2), "history_tol": 1e-10}
    log = fbdf2.solve(
        MODEL, GRID, NOISE, 1e5, **options, callback=lambda s: fields.append(s.phi)
    ).log
    assert log.certified.all() and not fbdf2.theory.check_mesh(log.t, MODEL, GRID).ok
    direct = Spectral(GRID).modified_energies(MODEL, fields, log.t)
    np.testing.assert_allclose(log.modified_energy, direct, rtol=1e-8)
    assert (np.diff(direct[1:]) <= 1e-13).all()


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "t_end"), [(0.3, 3e3), (0.5, 5e3), (0.9, 2e3)])
def test_long_steps_agree_with_those_that_the_theorem_allows(alpha, t_end):
    model = fbdf2.CahnHilliard(alpha, 0.16, 0.2)
    measured, proved = (
        fbdf2.solve(model, GRID, NOISE, t_end, steps=fbdf2.Adaptive(1e-5, certify=certify))
        for certify in ("measured", True)
    )
    assert measured.log.tau.max() > 10 * proved.log.tau.max()
    assert np.sqrt(np.mean((measured.phi[-1] - proved.phi[-1]) ** 2)) < 1e-4
    assert_energy_law(measured.log)


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.9, 1])
def test_the_law_holds_at_a_steady_state(alpha):
    model, grid = fbdf2.CahnHilliard(alpha, 1, 0.3), fbdf2.Grid(32, np.pi, boundary="neumann")
    solution = fbdf2.solve(model, grid, np.cos, 1e6 ** (1 / alpha))
    assert_energy_law(solution.log)
    assert abs(Spectral(grid).slope(model, solution.phi[-1])).max() < 1e-4
    assert solution.stats.steps < 1000


@pytest.mark.slow
def test_the_work_of_late_coarsening():
    grid = fbdf2.Grid((128, 128))
    model, phi0 = fbdf2.CahnHilliard(0.5, 0.01, 0.05), grid.random(1e-3, seed=0)
    solution = fbdf2.solve(model, grid, phi0, 1e5)
    assert solution.stats.steps <= 1700 and solution.stats.sweeps <= 8000
    assert solution.log.energy[-1] == pytest.approx(2.02843, abs=5e-5)
    assert_energy_law(solution.log)


def test_the_work_of_a_fast_reaction():
    solution = fbdf2.solve(fbdf2.AllenCahn(0.5, 2500, 0.02), fbdf2.Grid(256), np.sin, 0.1)
    assert solution.stats.steps < 400
    assert_energy_law(solution.log)


@pytest.mark.parametrize("cost", [lambda t: t, np.sqrt, np.log1p], ids=["equal", "root", "log"])
def test_the_time_left_is_foreseen_when_steps_grow(cost):
    """`cost(t)` is the time that the run takes to reach t."""
    t = np.geomspace(1e-3, 1e4, 200)
    left = seconds_left(list(zip(cost(t[:-1]), t[:-1], strict=True)), cost(1e4), 1e4, 1e6)
    assert left == pytest.approx(cost(1e6) - cost(1e4), 0.15)

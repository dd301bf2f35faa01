"""Single modes, which a run chooses itself, and precision="single", which users ask for."""

import pickle

import numpy as np
import pytest
import random_logs
from direct_energy import Box
from reference import assert_energy_law, assert_same_run

import fbdf2
from fbdf2.fields.single import modes

EXAMPLE_2 = fbdf2.CahnHilliard(0.5, 0.01, 0.05)
COARSE = fbdf2.CahnHilliard(0.6, 0.2, 0.3)
SINGLE = {"precision": "single"}


def has_single_modes(simulation):
    return simulation._run.equation.fields[0].history.single


def reflected(phi):
    return np.roll(phi[::-1], 1, 0)


def waves(x, y):
    return 0.05 * (np.cos(x) + np.cos(3 * x) * np.sin(2 * y) + np.cos(7 * x) * np.cos(5 * y + 1))


def odd_waves(x, y):
    return 0.05 * (np.sin(x) * np.sin(y + 1) + np.sin(5 * x))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "image"),
    [
        (waves, reflected),
        (odd_waves, lambda phi: -reflected(phi)),
        (lambda x, y: waves(2 * x + 1, y), lambda phi: np.roll(phi, 48, 0)),
        (lambda x, y: waves(x, y) + waves(y, x), np.transpose),
    ],
    ids=["reflection", "odd reflection", "shift", "swap"],
)  # fmt: skip
def test_default_runs_keep_a_symmetry_as_long_as_ever(start, image):
    """With release 998e9ea, which is all double, the first two reach 1e-9 at t = 80 and t = 98.

    The flow takes about 10 to double a disturbance, and rounding decides its size within that.
    """
    phi = fbdf2.solve(EXAMPLE_2, fbdf2.Grid((96, 96)), start, 70).phi[-1]
    assert phi.std() > 0.5 and abs(phi - image(phi)).max() < 1e-9


def test_modes_are_single_only_where_that_is_harmless_and_pays():
    grid = fbdf2.Grid((96, 96))
    noise = grid.random(1e-3, seed=0)
    assert has_single_modes(fbdf2.Simulation(EXAMPLE_2, grid, noise))
    assert has_single_modes(fbdf2.Simulation(EXAMPLE_2, grid, waves, **SINGLE))
    for arguments, options in [
        ((grid, noise), {"history_tol": 1e-6}),
        ((grid, noise), {"steps": 0.1}),
        ((grid, noise + reflected(noise)), {}),
        ((grid, 0.3 + noise - np.roll(noise, 48, 1)), {}),
        ((grid, 0.0), {}),
        ((fbdf2.Grid((8, 8)), noise[:8, :8]), {}),
    ]:
        assert not has_single_modes(fbdf2.Simulation(EXAMPLE_2, *arguments, **options))


@pytest.fixture
def always_single_modes(monkeypatch):
    monkeypatch.setattr(modes, "FEW_POINTS", 0)
    monkeypatch.setattr(modes, "may_be_symmetric", lambda *_: False)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["l1", "fbdf2", "fbdf4", "sav"])
def test_the_log_is_true_with_single_modes(always_single_modes, method):
    grid, equation = fbdf2.Grid((12, 10)), random_logs.double_well(COARSE)
    options = {"steps": fbdf2.Adaptive(1e-2), "method": method, "history_tol": 1e-5}
    run = random_logs.true_run(equation, grid, grid.random(0.1, seed=0), 30, **options)
    assert run.solution.stats.steps < modes.most_steps(1e-5)


@pytest.mark.slow
def test_modes_become_double_before_their_rounding_adds_up(always_single_modes):
    grid, options = fbdf2.Grid(16), {"steps": 1e-3, "history_tol": 1e-5}
    simulation = fbdf2.Simulation(COARSE, grid, grid.random(0.5, seed=0), **options)
    simulation.advance(0.2)
    assert has_single_modes(simulation)
    simulation.save("early.h5")
    simulation.advance(0.4)
    assert not has_single_modes(simulation)
    (resumed := fbdf2.Simulation.load("early.h5")).advance(0.4)
    assert_same_run(resumed, simulation)
    exact = fbdf2.solve(COARSE, grid, grid.random(0.5, seed=0), 0.4, steps=1e-3).phi[-1]
    np.testing.assert_allclose(simulation.phi, exact, atol=1e-5 * abs(exact).max())


@pytest.mark.slow
@pytest.mark.parametrize("size", [1e-60, 1e-25, 1e-12, 1e12, 1e25])
@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_units_of_the_field_do_not_matter(always_single_modes, size, precision):
    def run(unit):
        well = fbdf2.Polynomial([unit**2 / 4, 0, -0.5, 0, 0.25 / unit**2])
        model, grid = fbdf2.CahnHilliard(0.6, 0.2, 0.3, potential=well), fbdf2.Grid(24)
        solution = fbdf2.solve(model, grid, unit * grid.random(0.1, seed=0), 9, precision=precision)
        assert solution.log.certified.all()
        return solution.phi[-1] / unit

    np.testing.assert_allclose(run(size), run(1), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "shape", "boundary", "method"),
    [
        (COARSE, (24, 20), "periodic", "fbdf2"),
        (COARSE, (15, 18), "neumann", "fbdf5"),
        (COARSE, (8, 9, 10), ("periodic", "neumann", "periodic"), "l1"),
        (COARSE, 41, "dirichlet", "fbdf2"),
        (fbdf2.AllenCahn(1, 1, 0.3, conserve_mass=True), (16, 16), "periodic", "fbdf3"),
        (fbdf2.AllenCahn(0.3, 2, 0.3), (16, 17), ("dirichlet", "periodic"), "fbdf2"),
        (fbdf2.PhaseFieldCrystal(0.8, 0.5), 16, "periodic", "fbdf2"),
    ],
)
def test_single_runs_agree_with_double_ones(model, shape, boundary, method):
    grid = fbdf2.Grid(shape, boundary=boundary)
    problem = model, grid, grid.random(0.2, mean=0.1, seed=1), 10
    options = {"method": method, "save_at": [1e-3, 0.7, 4], "steps": fbdf2.Adaptive(3e-4)}
    double, single = fbdf2.solve(*problem, **options), fbdf2.solve(*problem, **options, **SINGLE)
    assert single.phi.dtype == np.float64 and (single.phi != double.phi).any()
    np.testing.assert_allclose(single.phi, double.phi, atol=2e-4)
    assert single.stats.sweeps < 1.1 * double.stats.sweeps and single.log.certified.all()
    assert_energy_law(single.log)

    box, log = Box(grid), single.log
    assert log.mass[-1] == pytest.approx(box.integral(single.phi)[-1], abs=1e-14 * box.volume)
    if np.ptp(double.log.mass) < 1e-10:
        masses = [*log.mass, *box.integral(single.phi)]
        np.testing.assert_allclose(masses, log.mass[0], rtol=0, atol=1e-15 * box.volume)
    slopes = abs(box.spectra(single.phi)[-1]) ** 2 @ model.linear(box.k2) / 2
    bulk = box.integral(model.potential.F(single.phi))[-1]
    assert log.energy[-1] == pytest.approx(slopes + bulk, abs=1e-7 * (slopes + abs(bulk)))


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "t_end"), [(1, 15), (1, 40), (0.5, 1e12)])
def test_a_field_that_dies_out_keeps_no_noise_of_its_past(alpha, t_end):
    model = fbdf2.AllenCahn(alpha, 1, 0.1, potential=fbdf2.Polynomial([0, 0, 0.5]))
    box = Box(grid := fbdf2.Grid((16, 16)))
    solution = fbdf2.solve(model, grid, grid.random(1, seed=1), t_end, **SINGLE)
    energy = abs(box.spectra(solution.phi)[-1]) ** 2 @ (1 + 0.01 * box.k2) / 2
    assert solution.log.energy[-1] == pytest.approx(energy, rel=3e-6, abs=0) and energy < 1e-10


@pytest.mark.slow
def test_single_precision_meets_an_exact_solution_with_a_source():
    def exact(t, x):
        return t**2 * (1 + np.cos(x))

    def source(t, x):
        phi, rate = exact(t, x), 2 * t**1.5 / (0.75 * np.sqrt(np.pi))
        return rate * (1 + np.cos(x)) + phi**3 - phi + 0.25 * t**2 * np.cos(x)

    model, grid = fbdf2.AllenCahn(0.5, 1, 0.5, source=source), fbdf2.Grid(16)
    for options in ({}, {"steps": 1 / 200, "tol": 1e-5}):
        solution = fbdf2.solve(model, grid, 0, 1, **options, **SINGLE)
        np.testing.assert_allclose(solution.phi[-1], exact(1, *grid.coords), atol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_single_runs_restart_with_the_same_bits(boundary):
    grid = fbdf2.Grid((14, 12), boundary=boundary)
    simulation = fbdf2.Simulation(COARSE, grid, grid.random(0.3, seed=0), **SINGLE)
    for t in (0, 1e-9, 2):
        simulation.advance(t)
        simulation.save("run.h5")
        copies = fbdf2.Simulation.load("run.h5"), pickle.loads(pickle.dumps(simulation))
        for run in (simulation, *copies):
            for _ in range(9):
                run.step()
        for run in copies:
            assert_same_run(run, simulation)
        simulation = fbdf2.Simulation(COARSE, grid, grid.random(0.3, seed=0), **SINGLE)


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(
    ("shape", "boundary"), [((365, 362), "neumann"), ((52, 50, 54), "periodic")]
)
def test_threads_on_a_grid_that_goes_in_blocks(shape, boundary, precision):
    grid = fbdf2.Grid(shape, length=[n / 20 for n in shape], boundary=boundary)
    problem = EXAMPLE_2, grid, grid.random(0.5, seed=0), 0.01
    exact = fbdf2.solve(*problem, steps=1e-3).phi[-1]
    options = {"steps": 1e-3, "tol": 1e-5, "history_tol": 1e-4, "precision": precision}
    one, two, again = (fbdf2.solve(*problem, threads=n, **options).phi[-1] for n in (1, 2, 2))
    np.testing.assert_allclose([one, two], [exact, exact], atol=3e-5)
    np.testing.assert_array_equal(two, again)


@pytest.mark.slow
def test_the_error_estimate_sees_a_symmetry_that_single_precision_has_lost():
    problem = fbdf2.AllenCahn(1, 1, 0.25), fbdf2.Grid(49), lambda x: 0.1 * np.cos(3 * x + 0.3), 60
    double, single = fbdf2.solve(*problem), fbdf2.solve(*problem, **SINGLE)
    harm = np.std(single.phi[-1] - double.phi[-1])
    assert 10 * double.estimate_error().time[-1] < harm
    assert harm < single.estimate_error().time[-1] < 2 * harm


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (COARSE, {"steps": fbdf2.Adaptive(1e-6)}, "an rtol of at least 1e-05, got 1e-06"),
        (COARSE, {"steps": 0.1}, "default tol of 1e-12"),
        (COARSE, {"steps": fbdf2.RateAdaptive()}, "default tol of 1e-12"),
        (COARSE, {"tol": 1e-8}, "a tol of at least 1.2e-06"),
        (COARSE, {"method": "sav"}, "method='sav'"),
        (fbdf2.ThinFilm(0.5, 1, 1), {}, "a thin film"),
        (fbdf2.AllenCahn(0.5, 1, 1, variable_mobility="1"), {}, "a variable_mobility"),
        (fbdf2.AllenCahn(0.5, 1, 1, potential=fbdf2.FloryHuggins(0.5, 1)), {}, "FloryHuggins"),
    ],
)
def test_what_is_beyond_single_precision_is_refused_by_name(model, options, cause):
    with pytest.raises(ValueError, match=f'precision="single" .*{cause}.*precision="double"'):
        fbdf2.Simulation(model, fbdf2.Grid(8), np.sin, **options, **SINGLE)


def test_an_unknown_precision_is_refused():
    with pytest.raises(ValueError, match=r"precision.*double.*single"):
        fbdf2.Simulation(COARSE, fbdf2.Grid(8), np.sin, precision="half")

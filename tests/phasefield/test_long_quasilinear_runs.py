"""Thin films and variable mobilities under error control, to late times and across restarts."""

from pathlib import Path

import numpy as np
import pytest
from quasilinear_models import MODELS
from reference import assert_energy_law

import fbdf2

pytestmark = pytest.mark.slow
STEPS = fbdf2.Adaptive(1e-3)


@pytest.mark.parametrize("certify", ["measured", True])
@pytest.mark.parametrize("name", ["thin-film", "no-slope"])
def test_every_step_of_a_film_is_certified(name, certify):
    model, grid = MODELS[name][0](0.6), fbdf2.Grid((20, 15), boundary=("neumann", "periodic"))
    steps = fbdf2.Adaptive(1e-3, certify=certify)
    log = fbdf2.solve(model, grid, grid.random(0.1, seed=0), 300, steps=steps).log
    assert_energy_law(log)
    assert log.energy[-1] < log.energy[0] - 5 and np.ptp(log.mass) < 1e-12
    assert certify == "measured" or fbdf2.theory.check_mesh(log.t, model, grid)


def test_steps_go_on_growing_where_steep_mounds_have_settled():
    """The mean curvature of F is negative there, though the state is stable."""
    grid = fbdf2.Grid((24, 20))
    x, y = grid.coords
    phi0 = 0.5 * np.sin(x) * np.cos(y) + 0.2 * np.sin(x / 2) * np.sin(2 * y)
    model = fbdf2.ThinFilm(0.6, 0.5, 0.4, slope_selection=False)
    stats = fbdf2.solve(model, grid, phi0, 1e12, steps=STEPS).stats
    assert stats.steps < 200 and stats.sweeps < 800


@pytest.mark.parametrize("mobility", ["abs(1 - phi^2)", "abs(1 + phi)/2"])
def test_coarsening_keeps_the_mass_and_takes_few_iterations(mobility):
    model = fbdf2.CahnHilliard(0.7, 0.01, 0.03, variable_mobility=mobility)
    grid = fbdf2.Grid((32, 32), np.pi / 4, boundary=("periodic", "neumann"))
    solution = fbdf2.solve(model, grid, grid.random(0.01, mean=0.1, seed=0), 200, steps=STEPS)
    log, stats = solution.log, solution.stats
    assert np.ptp(log.mass) < 1e-14 and log.energy[-1] < 0.6 * log.energy[0]
    assert stats.sweeps < 8 * stats.steps


def test_a_field_that_grazes_a_logarithmic_wall_leaves_it_again():
    """An error as large as the way to the wall would hold the field there, in tiny steps."""
    grid = fbdf2.Grid(97, 1, boundary="dirichlet")
    phi0 = 0.95 * np.tanh((0.3 - abs(grid.coords[0] - 0.45)) / 0.021)
    model = fbdf2.CahnHilliard(
        0.8, 1, 0.015, potential=fbdf2.FloryHuggins(0.5, 1), variable_mobility="phi^2"
    )
    simulation = fbdf2.Simulation(model, grid, phi0, steps=STEPS)
    while simulation.t < 1e-3:
        simulation.step()
        assert simulation.stats.steps < 200


@pytest.mark.parametrize(
    ("lines", "model"),
    [
        (
            'name = "thin-film"\nslope_selection = false',
            fbdf2.ThinFilm(0.7, 1, 0.3, slope_selection=False),
        ),
        (
            'name = "cahn-hilliard"\nvariable_mobility = "abs(1 - phi^2)"',
            fbdf2.CahnHilliard(0.7, 1, 0.3, variable_mobility="abs(1 - phi^2)"),
        ),
    ],
    ids=["film", "mobility"],
)
def test_a_resumed_case_has_the_bits_of_the_run_in_python(lines, model, command, no_pictures):
    Path("case.toml").write_text(f"""
[model]
{lines}
alpha = 0.7
kappa = 1
epsilon = 0.3

[grid]
shape = [24, 21]
length = 6
boundary = ["dirichlet", "periodic"]

[initial]
noise = 0.1
seed = 0

[time]
t_end = 10
rtol = 1e-3
method = "fbdf3"
""")
    command("run", "case.toml")
    command("resume", "case-run", "--t-end", 30)
    grid = fbdf2.Grid((24, 21), 6, boundary=("dirichlet", "periodic"))
    whole = fbdf2.Simulation(model, grid, grid.random(0.1, seed=0), steps=STEPS, method="fbdf3")
    whole.advance(10)
    whole.advance(30)
    resumed = fbdf2.load("case-run")
    assert resumed.model == model and resumed.stats == whole.stats
    np.testing.assert_array_equal(resumed.phi[-1], whole.phi)

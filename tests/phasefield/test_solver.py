"""The solvers of a step, above all on hard ones."""

import numpy as np
import pytest
from reference import Spectral, assert_energy_law

import fbdf2
from fbdf2.fields.step import Step
from fbdf2.fractional.equation import Proposal
from fbdf2.phasefield.flows.convexity import Convexity
from fbdf2.phasefield.potentials.bulk import WithBarrier
from fbdf2.phasefield.solvers import newton
from fbdf2.phasefield.solvers.fixed_point import FixedPoint
from fbdf2.space.space import Loan, Space


def longest_first_step(model, grid):
    """Nearly the longest, from check_mesh."""
    low, high = 1e-30, 1e6
    while high > 1.001 * low:
        middle = np.sqrt(low * high)
        low, high = (
            (middle, high)
            if fbdf2.theory.check_mesh([0, middle], model, grid).ok
            else (low, middle)
        )
    return low


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize(
    ("model", "amplitude"),
    [
        (fbdf2.CahnHilliard(0.3, 1, 0.05), 1),
        (fbdf2.CahnHilliard(1, 1, 0.05), 3),
        (fbdf2.AllenCahn(0.7, 1, 0.02), 1),
        (fbdf2.AllenCahn(0.7, 1, 0.02, conserve_mass=True), 1),
        (fbdf2.PhaseFieldCrystal(0.5, 0.5), 30),
        (fbdf2.CahnHilliard(1, 0.1, 0.1, potential=fbdf2.FloryHuggins(0.3, 1)), 0.999),
        (fbdf2.CahnHilliard(0.8, 0.1, 0.05, potential=fbdf2.FloryHuggins(0.15, 1)), 1 - 1e-9),
    ],
)
def test_the_longest_solvable_steps_converge_from_rough_data(model, amplitude, boundary):
    grid = fbdf2.Grid((32, 30), boundary=boundary)
    t = longest_first_step(model, grid) * np.arange(4)
    phi0 = amplitude * np.clip(grid.random(1.5, seed=1), -1, 1)
    solution = fbdf2.solve(model, grid, phi0, t[-1], steps=t, save_at=t)
    assert solution.stats.newton_iterations > 0
    assert max(Spectral(grid).step_residuals(model, solution.phi, t)) < 1e-6
    assert solution.stats.sweeps < 15_000


def test_rounding_errors_do_not_grow_unseen_in_the_half_spectrum():
    """For small α the field stays where F″ is negative, which the solver's shift follows."""
    grid, model = fbdf2.Grid((32, 32)), fbdf2.CahnHilliard(0.05, 0.16, 0.2)
    t = np.linspace(0, 1e-3, 201)
    solution = fbdf2.solve(model, grid, grid.random(1e-3, seed=0), t[-1], steps=t, save_at=t)
    np.testing.assert_allclose(
        solution.log.energy, [Spectral(grid).energy(model, phi) for phi in solution.phi], 1e-13
    )


def test_beyond_solvability_a_mesh_raises_and_an_adaptive_run_shortens_the_step():
    grid, model = fbdf2.Grid((32, 32)), fbdf2.CahnHilliard(0.8, 1, 0.1)
    phi0 = grid.random(0.01, seed=0)
    with pytest.raises(
        fbdf2.ConvergenceError, match=r"t = 0\.002 to 1 .*several solutions.*residual.*Adaptive"
    ) as caught:
        fbdf2.solve(model, grid, phi0, 1, steps=[0, 0.001, 0.002, 1], save_at=[0.0015, 0.5])
    assert caught.value.solution.t.tolist() == [0, 0.0015, 0.002]
    steps = fbdf2.Adaptive(1e-2, first_step=0.5, certify=False)
    solution = fbdf2.solve(model, grid, phi0, 1, steps=steps)
    assert solution.stats.rejected > 0 and solution.log.tau[1] < 0.1
    assert_energy_law(
        fbdf2.solve(model, grid, phi0, 1, steps=fbdf2.Adaptive(1e-2, first_step=0.5)).log
    )


def test_a_tolerance_below_rounding_raises():
    grid = fbdf2.Grid((32, 32))
    with pytest.raises(fbdf2.ConvergenceError, match="raise tol"):
        fbdf2.solve(
            fbdf2.AllenCahn(0.5, 1, 0.02), grid, grid.random(1, seed=0), 1, steps=1, tol=1e-30
        )


def test_a_source_that_turns_nan_raises_with_the_run_so_far():
    model = fbdf2.AllenCahn(0.5, 1, 0.2, source=lambda t, x: np.nan if t > 0.55 else 0)
    with pytest.raises(fbdf2.ConvergenceError, match="source is not finite") as caught:
        fbdf2.solve(model, fbdf2.Grid(8), np.sin, 1, steps=0.1)
    assert caught.value.solution.t[-1] == 0.5 and np.isfinite(caught.value.solution.phi).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_envelope_of_the_modes_is_their_minimum(seed):
    rng = np.random.default_rng(seed)
    mobility, linear = rng.integers(0, 30, 200) / 7, rng.normal(size=200) + np.linspace(0, 9, 200)
    mobility.sort()
    convexity, moving = (
        Convexity(np.arange(200.0), mobility, linear, Space(fbdf2.Grid(4))),
        mobility > 0,
    )
    for B0 in np.geomspace(1e-3, 1e4, 50):
        assert convexity(B0) == pytest.approx(min(B0 / mobility[moving] + linear[moving]))


def hard_step(model, grid, phi0):
    """The longest first step that is sure to be solvable, and a check of its solution."""
    t = np.array([0, longest_first_step(model, grid)])
    equation = fbdf2.Simulation(model, grid, phi0, steps=t)._run.equation
    field, B0 = equation.fields[0], fbdf2.theory.kernels(t, model.alpha).B[0]
    no_past, old = 0 * field.spectrum, ([1.0], [field.values])
    step = Step(field, Proposal(t[1], t[1]), B0, no_past, old, 1e-12, 0.0, controlled=False)

    def residual(phi):
        return max(Spectral(grid).step_residuals(model, np.array([phi0, phi]), t))

    return equation.dynamics, step, residual


def by_fixed_point(flow, step):
    return FixedPoint(flow, step).solve((*step.prediction, 0.0))


def by_newton(flow, step, guess):
    with Loan(flow.space) as loan:
        return newton.Newton(flow, step, loan, {"newton_iterations": 0}).solve(guess).values


def test_the_fixed_point_and_newton_find_the_same_level():
    grid, model = fbdf2.Grid(32), fbdf2.AllenCahn(0.5, 1, 0.3)
    flow, step, residual = hard_step(model, grid, 0.9 + grid.random(0.1, seed=0))
    first, second = by_fixed_point(flow, step).values, by_newton(flow, step, np.full(32, -5.0))
    assert residual(first) < 1e-9 and residual(second) < 1e-9
    np.testing.assert_allclose(first, second, atol=1e-11)


def test_a_stalled_fixed_point_hands_over_a_better_field():
    grid = fbdf2.Grid(32)
    flow, step, residual = hard_step(fbdf2.AllenCahn(0.5, 1, 0.02), grid, grid.random(8, seed=0))
    step.controlled, step.field.inertia = True, 1.0
    best = by_fixed_point(flow, step)
    assert isinstance(best, np.ndarray) and residual(best) < 0.01


def test_newton_follows_a_barrier_when_points_crowd_at_a_wall(monkeypatch):
    grid, strengths = fbdf2.Grid(128), []
    model = fbdf2.CahnHilliard(0.8, 0.1, 0.05, potential=fbdf2.FloryHuggins(0.15, 1))
    flow, step, residual = hard_step(
        model, grid, (1 - 1e-9) * np.clip(grid.random(1.5, seed=1), -1, 1)
    )
    monkeypatch.setattr(
        newton, "WithBarrier", lambda bulk, s: strengths.append(s) or WithBarrier(bulk, s)
    )
    phi = by_newton(flow, step, step.field.values.copy())
    assert len(strengths) > 3 and strengths[1:] == sorted(strengths[1:], reverse=True)
    assert abs(phi).max() < 1 and residual(phi) < 1e-6

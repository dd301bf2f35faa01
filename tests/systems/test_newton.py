"""Newton's method on the equation of one step, b·y = f(y) from y = 0."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq

from fbdf2 import _kernels
from fbdf2._errors import StepFailure
from fbdf2.systems.problem import Problem
from fbdf2.systems.solver.newton import Newton
from fbdf2.systems.solver.step import StepEquation
from fbdf2.systems.solver.vectors import Vectors

RTOL = 1e-8


@pytest.fixture(autouse=True)
def _let_guesses_overflow():
    with np.errstate(all="ignore"):
        yield


def step(f, size=1, jac=None, mass=None, b=1.0):
    problem = Problem(lambda t, y: f(y), np.zeros(size), (0.0, 1.0), 1, None, jac, mass, ())
    vectors = Vectors(problem.start, size, 2)
    equation = StepEquation(problem, vectors, RTOL, 0.0)
    vectors.B0[:], vectors.floor[:] = b, 1e-280
    equation.guess.predict(1.0, 1.0, 0)
    return Newton(equation, has_shorter_steps=False), equation


def solved(*arguments, **options):
    newton, equation = step(*arguments, **options)
    slides = not newton.solve(1.0) and newton.persist(1.0)
    return equation.vectors.y, slides


@pytest.mark.parametrize(
    ("size", "below", "above"), [(3, 3, 3), (40, 40, 40), (40, 3, 1), (40, 0, 0)]
)
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_a_linear_step_takes_one_correction_and_one_check(size, below, above, kind):
    A = np.triu(np.tril(np.random.default_rng(0).normal(size=(size, size)) / size, above), -below)
    newton, equation = step(lambda y: A @ y + 1, size, kind(A), b=2.0)
    assert newton.solve(1.0)
    exact = np.linalg.solve(2 * np.eye(size) - A, np.ones(size))
    np.testing.assert_allclose(equation.vectors.y, exact, rtol=1e-13)
    assert equation.problem.right_side.evaluations == 2 and equation.matrix.factors.count == 1


@pytest.mark.parametrize(
    "f",
    [
        lambda y: -100 * np.arctan(y - 5),  # on which plain Newton diverges
        lambda y: 1000 - np.exp(y),
        lambda y: 50 * np.log(10 - y),  # whose first correction leaves the domain
    ],
)
def test_corrections_that_overshoot_are_shortened(f):
    y, slides = solved(f)
    assert y[0] == pytest.approx(brentq(lambda y: f(y) - y, 0, 9.99), rel=RTOL) and not slides


@pytest.mark.parametrize("mass", [None, np.eye(2)])
@pytest.mark.parametrize("wrong", [-1e4, -1e9, -1e20])
def test_small_corrections_in_one_direction_are_not_taken_for_convergence(wrong, mass):
    y, _ = solved(lambda y: [1, 1] - y, 2, np.diag([-1, wrong]), mass)
    np.testing.assert_allclose(y, 0.5, rtol=RTOL)


@pytest.mark.parametrize(
    ("jac", "is_good"), [(-1e6, True), (-1.1e6, True), (-1e8, False), (0, False)]
)
def test_the_check_of_a_matrix_keeps_the_guess(jac, is_good):
    newton, equation = step(lambda y: 1e6 * (1 - y), jac=jac)
    equation.guess.place(np.array([1e6 / (1 + 1e6)]))
    equation.guess.evaluate()
    equation.linearise()
    assert newton.has_good_matrix() == is_good
    assert equation.vectors.y[0] == 1e6 / (1 + 1e6)


def test_a_switch_that_no_value_solves_is_slid_along():
    y, slides = solved(lambda y: [-5 * np.sign(y[0] - 1), 2 * y[0] - y[1]], 2)
    np.testing.assert_allclose(y, 1, rtol=RTOL)
    assert slides


@pytest.mark.parametrize(
    ("f", "cause"),
    [(lambda y: y * y + 1, "residual"), (lambda y: y + 1, "singular"), (np.log, "domain")],
)
def test_a_step_without_a_solution_fails(f, cause):
    with pytest.raises(StepFailure, match=cause):
        solved(f)


@pytest.mark.parametrize("far", [1, 39])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_a_large_singular_matrix_is_noticed(kind, far):
    A = np.eye(40) + np.eye(40, k=far)
    assert not step(lambda y: A @ y + 1, 40, kind(A))[0].solve(1.0)


def test_small_factors_pivot_whatever_the_units():
    rng = np.random.default_rng(1)
    units, A, x = 10 ** rng.uniform(-12, 12, 6), rng.normal(size=(6, 6)), rng.normal(size=6)
    A[0, 0] = 1 - 1e-15
    factors, found = _kernels.DenseFactors(None, units), np.empty(6)
    factors.take(units[:, np.newaxis] * A / units)
    assert factors.fit(np.ones(6), True)
    factors.solve(units * (x - A @ x), found)
    np.testing.assert_allclose(found / units, x, rtol=1e-11)

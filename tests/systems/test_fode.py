import math

import numpy as np
import pytest
from reference import direct_terms, mittag_leffler
from scipy import sparse

import fbdf2


def decay(t, y):
    return -y


@pytest.mark.parametrize("gamma", [3, 5, 8])
@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.8])
@pytest.mark.slow
def test_order_on_graded_meshes(alpha, gamma):
    def error(n):
        y = fbdf2.solve_fode(
            decay, 1, 1, alpha=alpha, jac=-1, steps=fbdf2.graded_mesh(1, n, gamma)
        ).y
        return abs(y[-1] - mittag_leffler(-1, alpha))

    assert math.log2(error(400) / error(800)) == pytest.approx(3 - alpha, abs=0.15)


@pytest.mark.parametrize("rate", [1, 10, 1e3, 1e6])
@pytest.mark.parametrize("alpha", [0.05, 0.3, 0.6, 0.9, 1])
def test_default_steps_meet_the_tolerance(alpha, rate):
    solution = fbdf2.solve_fode(lambda t, y: -rate * y, 1, 1, alpha=alpha)
    assert abs(solution.y[-1] - mittag_leffler(-rate, alpha)) <= 10 * 1e-4
    assert solution.t[-1] == 1 and solution.y.shape == solution.t.shape
    assert solution.stats.steps < 600


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1])
@pytest.mark.parametrize("y0", [0, 1])
@pytest.mark.parametrize(
    "steps",
    [None, fbdf2.Adaptive(first_step=1 / 64, tau_max=1 / 64)],
    ids=["anywhere", "at a level"],
)
def test_forcing_that_jumps(alpha, y0, steps):
    solution = fbdf2.solve_fode(lambda t, y: (t > 0.5) - y, y0, 1, alpha=alpha, steps=steps)
    exact = y0 * mittag_leffler(-1, alpha) + 1 - mittag_leffler(-(0.5**alpha), alpha)
    assert solution.y[-1] == pytest.approx(exact, abs=1e-3 if y0 else 1e-4)
    assert solution.stats.steps < 700


def test_a_zero_solution_takes_few_steps():
    solution = fbdf2.solve_fode(decay, [0, 0], 1, alpha=0.5)
    assert not solution.y.any() and solution.stats.steps < 80


@pytest.mark.parametrize("y0", [1, 1 + 0j])
@pytest.mark.parametrize(
    "jac", [None, [[1j]], sparse.csr_array([[1j]])], ids=["differences", "dense", "sparse"]
)
def test_complex_systems(y0, jac):
    y = fbdf2.solve_fode(lambda t, y: 1j * y, y0, 1, alpha=0.5, jac=jac).y
    assert y[-1] == pytest.approx(mittag_leffler(1j, 0.5), abs=1e-4)


def robertson(t, y):
    a, b, c = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return np.array([b - a, a - b - c, c])


def robertson_jacobian(t, y):
    a, b, c = np.array([[0.04, 0, 0], [0, 1e4 * y[2], 1e4 * y[1]], [0, 6e7 * y[1], 0]])
    return np.array([b - a, a - b - c, c])


@pytest.mark.parametrize(
    "jac", [None, robertson_jacobian, lambda t, y: sparse.coo_matrix(robertson_jacobian(t, y))]
)
def test_a_stiff_nonlinear_system_solves_the_scheme(jac):
    t = fbdf2.graded_mesh(1e3, 40, 3)
    y = fbdf2.solve_fode(robertson, [1, 0, 0], 1e3, alpha=0.7, jac=jac, steps=t).y
    for n in range(1, t.size):
        np.testing.assert_allclose(
            direct_terms(y[: n + 1], t[: n + 1], 0.7).sum(axis=0), robertson(0, y[n]), atol=1e-10
        )
    adaptive = fbdf2.solve_fode(robertson, [1, 0, 0], 1e3, alpha=0.7, jac=jac)
    np.testing.assert_allclose(adaptive.y[-1], y[-1], rtol=2e-3)
    assert adaptive.stats.jacobians < adaptive.stats.steps / 4


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_matrix])
@pytest.mark.parametrize("mass_matrix", [np.array, sparse.csc_array])
def test_a_mass_matrix(matrix, mass_matrix):
    mass = np.array([[2.0, 1], [1, 3]])
    jac = -mass @ np.diag([1, 50])
    y = fbdf2.solve_fode(
        lambda t, y: jac @ y, [1, 1], 1, alpha=0.6, jac=matrix(jac), mass=mass_matrix(mass)
    ).y
    np.testing.assert_allclose(y[-1], mittag_leffler([-1, -50], 0.6), atol=1e-4)


def test_a_singular_mass_matrix_is_a_constraint():
    y = fbdf2.solve_fode(
        lambda t, y: [-y[0], y[0] ** 2 - y[1]], [1, 1], 1, alpha=0.6, mass=np.diag([1, 0])
    ).y
    np.testing.assert_allclose(y[-1], mittag_leffler(-1, 0.6) ** np.array([1, 2]), atol=1e-4)


@pytest.mark.parametrize(
    ("steps", "save_at", "most"), [(0.01, None, 3), (None, [], 30), (None, None, 50)]
)
@pytest.mark.slow
def test_sparse_factorisations_are_reused(steps, save_at, most):
    n = 2000
    laplacian = sparse.diags([1.0, -2, 1], [-1, 0, 1], shape=(n, n), format="csr") * (n + 1) ** 2
    mode = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    solution = fbdf2.solve_fode(
        lambda t, y: laplacian @ y, mode, 1, alpha=0.5, jac=laplacian, steps=steps, save_at=save_at
    )
    np.testing.assert_allclose(solution.y[-1], mittag_leffler(-(np.pi**2), 0.5) * mode, atol=2e-4)
    assert solution.stats.factorisations <= most


@pytest.mark.parametrize("steps", [None, 0.002, fbdf2.RateAdaptive(tau_max=0.01)])
def test_save_at_and_a_later_start(steps):
    options = {"alpha": 0.5, "t0": 2, "steps": steps}
    solution = fbdf2.solve_fode(decay, np.ones((2, 3)), 3, save_at=[2.7, 2.333], **options)
    assert solution.t.tolist() == [2, 2.333, 2.7, 3] and solution.y.shape == (4, 2, 3)
    np.testing.assert_allclose(
        solution.y[:, 1, 2], mittag_leffler(-np.sqrt(solution.t - 2), 0.5), atol=1e-3
    )
    np.testing.assert_array_equal(
        solution.y[-1], fbdf2.solve_fode(decay, np.ones((2, 3)), 3, save_at=[], **options).y[-1]
    )


def test_fast_growth_is_not_stepped_over():
    """An implicit step that is too long would land on the negative root."""
    y = fbdf2.solve_fode(lambda t, y: 1000 * y * (1 - y), 1e-3, 1, alpha=0.2).y
    assert y.min() == 1e-3 and y[-1] == pytest.approx(1 - 1e-3 / math.gamma(0.8), abs=2e-5)


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1])
@pytest.mark.parametrize(
    ("f", "steps"),
    [
        (lambda t, y: y**2, None),
        (lambda t, y: y**2, 0.01),
        (lambda t, y: np.exp(y), None),
        (lambda t, y: (t - 0.501) ** -2, None),
    ],
)
@pytest.mark.filterwarnings("ignore:the first step is")
def test_blow_up_raises_with_the_run_so_far(alpha, f, steps):
    with pytest.raises(fbdf2.ConvergenceError, match="residual") as caught:
        fbdf2.solve_fode(f, 1, 2, alpha=alpha, steps=steps)
    solution = caught.value.solution
    assert solution.t[-1] < 1.001 and np.isfinite(solution.y).all() and solution.stats.steps < 2000


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"f": lambda t, y: y[:1]}, r"f must return the shape of y0, \(2,\), got \(1,\)"),
        ({"f": lambda t, y: None}, "result of f"),
        ({"jac": lambda t, y: np.eye(3)}, r"jac must be a matrix of shape \(2, 2\)"),
        ({"jac": [1, 2]}, "jac must be a matrix"),
        ({"mass": [[1, 0], [0, np.nan]]}, "mass must be finite"),
        ({"y0": [1, np.inf]}, "y0 must be finite"),
        ({"y0": []}, "empty"),
        ({"y0": np.ones(20_000)}, "sparse jac"),
        ({"alpha": 2.5}, "higher orders are not supported"),
        ({"t_end": 0}, "t_end"),
        ({"steps": [0, 0.5, 0.5, 1]}, "increase"),
        ({"save_at": [2]}, "save_at"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        fbdf2.solve_fode(**{"f": decay, "y0": [1, 2], "t_end": 1, "alpha": 0.5} | change)


def test_a_value_error_of_f_keeps_the_run_so_far():
    def f(t, y):
        if t > 0.5:
            raise ValueError("no data after t = 0.5")
        return -y

    with pytest.raises(ValueError, match="no data") as caught:
        fbdf2.solve_fode(f, 1, 1, alpha=1, steps=0.01)
    assert caught.value.solution.y[-1] == pytest.approx(math.exp(-0.5), rel=1e-3)

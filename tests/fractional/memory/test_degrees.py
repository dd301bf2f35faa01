"""The formulas of degree 1 to 5: weights, exactness, orders, stability and their energies."""

import math

import direct_formula
import numpy as np
import pytest
from reference import mittag_leffler

import fbdf2
from fbdf2 import _kernels

METHODS = {1: "l1", 2: "fbdf2", 3: "fbdf3", 4: "fbdf4", 5: "fbdf5"}
each_degree = pytest.mark.parametrize("degree", METHODS)


def new_history(size, alpha, ceiling):
    rest = np.zeros(size)
    return _kernels.History(rest, alpha, 1e-15, 0, np.ones(size), _kernels.Team(1), ceiling), rest


def relaxation_error(t, alpha, degree):
    """Of ∂ᵅu = −u, at every level."""
    (history, rest), u = new_history(1, alpha, degree), [1.0]
    for level in t[1:]:
        B0 = history.split(level)
        w = -(rest + u[-1]) / (B0 + 1)
        history.accept(w)
        u.append(u[-1] + w[0])
    return abs(u - mittag_leffler(-(t**alpha), alpha))


@pytest.mark.slow
@each_degree
@pytest.mark.parametrize("alpha", [0.01, 0.5, 0.999, 1])
@pytest.mark.parametrize("kind", ["uneven", "cut", "mixed"])
def test_weights_match_their_definition(kind, alpha, degree):
    rng, steps = np.random.default_rng(degree), 16
    tau = 10 ** rng.uniform(-2 if kind == "mixed" else -0.4, 0, steps)
    if kind == "cut":
        tau[8:] *= 1e-9
    t, degrees, corners = np.append(0, np.cumsum(tau)), [degree] * steps, []
    if kind == "mixed":
        degrees, corners = rng.integers(1, degree + 1, steps).tolist(), [6, 7]
    history, rest = new_history(steps, alpha, degree)
    for n, unit in enumerate(np.eye(steps), start=1):
        history.split(t[n] + 0.1)  # a rejected trial
        if n - 1 in corners:
            history.restart()
        found = history.split(t[n], degrees[n - 1]) * unit + rest
        history.accept(unit)
        if n in (1, degree, 9, steps):
            polynomials = direct_formula.stencils(t, degrees[:n], corners)
            parts = direct_formula.weights(t, alpha, polynomials)
            # A weight can pass through zero, so it is compared with its parts.
            assert (abs(found[:n] - parts.sum(0)) / (abs(parts).sum(0) + 1e-100)).max() < 1e-12


@each_degree
@pytest.mark.parametrize("alpha", [0.05, 0.6, 1])
def test_degree_k_is_exact_on_its_polynomials_from_level_k(alpha, degree):
    rng = np.random.default_rng(degree)
    t = np.append(0, np.cumsum(np.cumprod(rng.uniform(0.7, 1.3, 30))))
    powers = np.arange(1, degree + 2)
    exact = [math.gamma(p + 1) / math.gamma(p + 1 - alpha) * t ** (p - alpha) for p in powers]
    found = fbdf2.caputo(t ** powers[:, None], t, alpha, axis=1, tol=1e-14, method=METHODS[degree])
    errors = abs(found[:, degree:] / np.array(exact)[:, degree:] - 1).max(axis=1)
    assert errors[:-1].max() < 1e-12 < 1e-6 < errors[-1]


@pytest.mark.parametrize(
    ("degree", "coefficients"),
    [
        (1, [1, -1]),
        (2, [3 / 2, -2, 1 / 2]),
        (3, [11 / 6, -3, 3 / 2, -1 / 3]),
        (4, [25 / 12, -4, 3, -4 / 3, 1 / 4]),
        (5, [137 / 60, -5, 5, -10 / 3, 5 / 4, -1 / 5]),
    ],
)
def test_alpha_1_is_bdf(degree, coefficients):
    found = fbdf2.caputo(np.eye(12), np.arange(12), 1, method=METHODS[degree])[-1, ::-1]
    np.testing.assert_allclose(found, coefficients + [0] * (11 - degree), atol=1e-14)


@each_degree
@pytest.mark.parametrize("alpha", [0.3, 0.7])
def test_order_on_smooth_data(alpha, degree):
    def error(steps):
        t = fbdf2.graded_mesh(1, steps, 2)
        found = fbdf2.caputo(t**7, t, alpha, tol=1e-15, method=METHODS[degree])[-1]
        return abs(found - math.gamma(8) / math.gamma(8 - alpha))

    assert math.log2(error(200) / error(400)) == pytest.approx(degree + 1 - alpha, abs=0.15)


@each_degree
@pytest.mark.parametrize("alpha", [0.5, 0.8])
def test_order_for_a_singular_solution_on_graded_meshes(alpha, degree):
    order = degree + 1 - alpha
    coarse, fine = (
        relaxation_error(fbdf2.graded_mesh(1, steps, order + 0.5), alpha, degree)[-1]
        for steps in (320, 640)
    )
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("alpha", [0.2, 0.5, 0.9])
@pytest.mark.parametrize("ratio", [1.2, 1.29, 1.49, 1.99, 3])
def test_a_high_degree_steps_down_on_geometric_meshes(ratio, alpha):
    t = np.append(0, ratio ** np.arange(-200.0, 1))
    assert relaxation_error(t, alpha, 5).max() < 1.5 * relaxation_error(t, alpha, 2).max()


def test_the_stable_degree_follows_the_levels_the_ratios_and_the_corners():
    history, _ = new_history(1, 0.5, 5)
    degrees = []
    for t in range(1, 7):
        degrees.append(history.stable_degree(t))
        history.split(t)
        history.accept(np.ones(1))
    assert degrees == [1, 2, 3, 4, 5, 5]
    assert [history.stable_degree(6 + r) for r in (1e-9, 1.3, 1.5, 2, 100)] == [5, 5, 4, 3, 2]
    history.restart()
    assert history.stable_degree(7) == 1


@pytest.mark.parametrize("degree", [2, 5])
def test_a_corner_keeps_the_accuracy_on_both_sides(degree):
    """u is t² up to t = 1 and constant afterwards."""
    history, rest = new_history(1, 0.5, degree)
    for n in range(1, 21):
        history.split(n / 10)
        history.accept(np.array([(2 * n - 1) / 100 if n <= 10 else 0.0]))
        if n == 10:
            history.restart()
        if t := n / 10 * (n > 10):
            exact = 4 / 3 * (2 * t**1.5 - (2 * t + 1) * math.sqrt(t - 1)) / math.sqrt(math.pi)
            assert rest[0] == pytest.approx(exact, 1e-12)


@each_degree
@pytest.mark.parametrize("alpha", [0.3, 0.9, 1])
def test_Y_is_its_double_sum(alpha, degree):
    rng = np.random.default_rng(degree)
    t, w = np.append(0, np.cumsum(rng.uniform(0.8, 1, 12))), rng.normal(size=(12, 3))
    history, _ = new_history(3, alpha, degree)
    for n in range(1, 13):
        history.split(t[n])
        Y, square = history.accept(w[n - 1])
    if degree == 2:
        A = fbdf2.theory.kernels(t, alpha).A[::-1]
    else:
        polynomials = [*direct_formula.stencils(t, [degree] * 12)[:-2], (10, 11), (11, 12)]
        A = direct_formula.weights(t, alpha, polynomials).sum(axis=0)
    assert square == pytest.approx(w[-1] @ w[-1], 1e-14)
    assert np.sum(A[np.minimum(*np.indices((12, 12)))] * (w @ w.T)) == pytest.approx(Y, 1e-12)


@pytest.mark.parametrize("degree", [1, 3, 4, 5])
@pytest.mark.parametrize("corner", [False, True])
def test_Y_stays_accurate_and_does_not_jump_up_after_a_sharp_cut(corner, degree):
    """For u = t and α = ½, Y = 4·t^(3/2)/(3√π)."""
    history, _ = new_history(1, 0.5, degree)
    t, values = np.cumsum([0.01] * 100 + [1e-11] * 12), []
    for n, (level, tau) in enumerate(zip(t, np.diff(t, prepend=0), strict=True)):
        if corner and n == 100:
            history.restart()
        history.split(level)
        values.append(history.accept(np.array([tau]))[0])
    np.testing.assert_allclose(values[99:], 4 / (3 * math.sqrt(math.pi)), 1e-3)
    assert np.diff(values[99:]).max() < 1e-9

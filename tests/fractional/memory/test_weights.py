import math

import mpmath
import numpy as np
import pytest
from reference import direct_terms, exact_moments, mesh_in_window

from fbdf2 import theory


@pytest.mark.parametrize("alpha", [0.01, 0.1, 0.5, 0.9, 0.999, 1 - 1e-9])
def test_moments_match_their_definitions_over_14_decades(alpha):
    rng = np.random.default_rng(1)
    growing = np.geomspace(1e-12, 100, 30)
    for steps in (growing, growing[::-1], rng.permutation(growing), rng.uniform(0.1, 1, 30)):
        t = np.append(0, np.cumsum(steps))
        for n in (1, 2, 3, 17, 30):
            found = theory.kernels(t[: n + 1], alpha)
            np.testing.assert_allclose(
                [found.a, found.eta], exact_moments(t[: n + 1], alpha), 1e-13
            )


def test_the_reference_moments_are_the_integrals():
    def kernel(s):
        return (2 - s) ** -0.3 / mpmath.gamma(0.7)

    a, eta = exact_moments([0, 0.5, 2], 0.3)
    assert a[1] == pytest.approx(float(mpmath.quad(kernel, [0, 0.5])) / 0.5)
    assert eta[1] == pytest.approx(
        8 * float(mpmath.quad(lambda s: (s - 0.25) * kernel(s), [0, 0.5]))
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_formula_is_exact_on_quadratics_from_level_2(seed):
    rng = np.random.default_rng(seed)
    alpha, (b, c) = rng.uniform(0.01, 1), rng.uniform(0.5, 2, 2)
    t = np.append(0, np.cumsum(10 ** rng.uniform(-2, 0, 12)))
    exact = b * t ** (1 - alpha) / math.gamma(2 - alpha) + 2 * c * t ** (2 - alpha) / math.gamma(
        3 - alpha
    )
    for n in range(2, t.size):
        past = t[: n + 1]
        assert direct_terms(b * past + c * past**2, past, alpha).sum() == pytest.approx(
            exact[n], 1e-11
        )


@pytest.mark.parametrize("seed", range(20))
def test_theorem_2_1(seed):
    rng = np.random.default_rng(seed)
    alpha = rng.uniform(0.05, 0.99)
    t = mesh_in_window(rng, alpha, 14)
    for n in range(2, t.size):
        A, before = theory.kernels(t[: n + 1], alpha).A, theory.kernels(t[:n], alpha).A
        slack = 1e-13 * A[1:]
        assert (A > 0).all() and (A[:-1] - A[1:] > -slack).all()  # (a)
        assert (before - A[1:] > -slack).all()  # (b)
        assert (np.diff(A[1:]) - np.diff(before) > -slack[:-1]).all()  # (c)


@pytest.mark.parametrize("seed", range(20))
def test_theorem_2_2(seed):
    rng = np.random.default_rng(seed)
    alpha = rng.uniform(0.05, 1) if seed else 1
    t = mesh_in_window(rng, alpha, 14)
    v, tau = rng.normal(size=t.size), np.diff(t)
    G = theory.gradient_structure(v, t, alpha)
    assert (G >= 0).all()
    for n in range(2, t.size - 1):
        r, following, w = tau[n - 1] / tau[n - 2], tau[n] / tau[n - 1], v[n] - v[n - 1]
        g = (2 + 2 * (1 + alpha) * r - alpha * r ** (2 - alpha / 2)) / (1 + r)
        g -= alpha * following ** (2 - alpha / 2) / (1 + following)
        dissipated = g * w**2 / (2 * math.gamma(3 - alpha) * tau[n - 1] ** alpha)
        work = w * direct_terms(v[: n + 1], t[: n + 1], alpha).sum()
        assert g > 0
        assert work >= G[n] - G[n - 1] + dissipated - 1e-12 * (G[n] + G[n - 1])


def test_alpha_1_is_bdf2():
    r, tau = 3, 1.5
    B = theory.kernels([0, 1, 1.5, 3], 1).B
    np.testing.assert_allclose(
        B, [(1 + 2 * r) / (tau * (1 + r)), -(r**2) / (tau * (1 + r)), 0], 1e-15
    )


def test_bounds():
    r = theory.MIN_RATIO
    assert 3 * r**2 * (1 + r) == pytest.approx(1, 1e-15)
    known = {0.2: 8.157362643994, 0.5: 5.097264406094, 0.8: 4.660996814998, 1: 4.864536512318}
    for alpha, ratio in known.items():
        assert theory.max_ratio(alpha) == pytest.approx(ratio, 1e-12)
        assert 2 ** theory.max_grading(alpha) - 1 == pytest.approx(ratio, 1e-12)

"""The Caputo kernel as a sum of exponentials on a known interval."""

import math

import numpy as np

from fbdf2 import _checks, _kernels
from fbdf2._arrays import Array

# Rates below this multiple of 1/t_max are merged into a Gauss rule.
_SLOW_REACH = 6.0


def sum_of_exponentials(
    alpha: float, t_min: float, t_max: float, tol: float = 1e-12
) -> tuple[Array, Array]:
    """Positive `(rates, weights)` with Σ w·exp(−s·t) ≈ t⁻ᵅ/Γ(1−α) on [t_min, t_max].

    The relative error is at most `tol`. The terms are the trapezoid rule in ln s for
    (sin πα/π) ∫ s^(α−1)·exp(−st) ds, with its slow tail replaced by a Gauss rule. For α = 1 the
    kernel vanishes and both arrays are empty.

    >>> rates, weights = fbdf2.sum_of_exponentials(0.5, 1e-3, 10)
    >>> print(f"{weights @ np.exp(-rates * 1.0):.10f} {1 / np.sqrt(np.pi):.10f}")
    0.5641895835 0.5641895835
    """
    alpha, tol = _checks.order(alpha), _checks.kernel_tolerance("tol", tol)
    t_min, t_max = _checks.between("t_min", t_min, 1e-300, 1e300), _checks.positive("t_max", t_max)
    if t_max < t_min:
        raise ValueError(f"t_max must be at least t_min = {t_min}, got {t_max}")
    if alpha == 1:
        return np.empty(0), np.empty(0)

    spacing, density, dead, _ = _kernels.lattice(alpha, tol)
    last_slow = math.floor(math.log(_SLOW_REACH / t_max) / spacing)
    last = math.floor(math.log(dead / t_min) / spacing)
    fast = np.exp(spacing * np.arange(last_slow + 1, last + 1))

    # The slow rates, in units of the largest. Those below e⁻⁴⁵ are lumped into the last.
    slow = np.exp(-spacing * np.arange(math.ceil(45 / spacing)))
    masses = slow**alpha
    masses[-1] /= -math.expm1(-alpha * spacing)
    nodes, shares = _gauss_rule(slow, masses, _gauss_points(tol))
    unit = math.exp(spacing * last_slow)
    rates = np.concatenate([unit * nodes, fast])
    return rates, density * np.concatenate([unit**alpha * shares, fast**alpha])


def _gauss_points(tol: float) -> int:
    """An n-point rule errs on e⁻ᶻ, 0 ≤ z ≤ X, by at most 4(X/4)²ⁿ/(2n)! of its total weight."""
    points = 1
    while 4 * (_SLOW_REACH / 4) ** (2 * points) / math.factorial(2 * points) > tol:
        points += 1
    return points


def _gauss_rule(points: Array, masses: Array, count: int) -> tuple[Array, Array]:
    """The Gauss rule of a discrete measure, by Lanczos and Golub-Welsch."""
    basis = np.sqrt(masses / masses.sum())[np.newaxis]
    while len(basis) < count:
        vector = points * basis[-1]
        for _ in range(2):  # once leaves too much rounding error
            vector -= basis.T @ (basis @ vector)
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    # Singular values keep the smallest node positive, where eigenvalues might not.
    vectors, roots, _ = np.linalg.svd(basis * np.sqrt(points), full_matrices=False)
    return roots[::-1] ** 2, masses.sum() * vectors[0, ::-1] ** 2

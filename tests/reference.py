"""Independent answers: definitions in high precision, direct sums, and NumPy's own transforms."""

import math

import mpmath
import numpy as np
import pymittagleffler
import scipy.fft

import fbdf2


def mittag_leffler(z, alpha):
    values = pymittagleffler.mittag_leffler(np.asarray(z, complex), float(alpha), 1.0)
    return values if np.iscomplexobj(z) else np.real(values)


def exact_moments(t, alpha):
    """a and eta of the last level by lag, from antiderivatives of the kernel in 120 digits."""
    with mpmath.workdps(120):
        t, alpha = [mpmath.mpf(float(level)) for level in t], mpmath.mpf(float(alpha))
        once = [(t[-1] - s) ** (1 - alpha) / mpmath.gamma(2 - alpha) for s in t]
        twice = [(t[-1] - s) ** (2 - alpha) / mpmath.gamma(3 - alpha) for s in t]
        rows = []
        for k in range(len(t) - 1, 0, -1):
            tau = t[k] - t[k - 1]
            first_moment = twice[k - 1] - twice[k] - tau * (once[k - 1] + once[k]) / 2
            rows.append([(once[k - 1] - once[k]) / tau, 2 * first_moment / tau**2])
        return np.array(rows, float).T


def direct_terms(values, t, alpha):
    """The terms of the formula at the last level, in order of lag."""
    return np.einsum(
        "k,k...->k...", fbdf2.theory.kernels(t, alpha).B, np.diff(values, axis=0)[::-1]
    )


def mesh_in_window(rng, alpha, steps):
    """Random ratios from all of [R_*, r*), the short ones often enough to keep steps in range."""
    low, high = 1.0001 * fbdf2.theory.MIN_RATIO, 0.9999 * fbdf2.theory.max_ratio(alpha)
    ratios = low * (high / low) ** rng.random(steps) ** 2
    return np.append(0, np.cumsum(1e-3 * np.cumprod(ratios)))


class Spectral:
    """Symbols applied on a grid by full complex or orthonormal cosine transforms."""

    def __init__(self, grid):
        self.cell = math.prod(grid.length) / math.prod(grid.shape)
        self.walls = grid.boundary == "neumann"
        numbers = [np.arange(n) / 2 if self.walls else np.fft.fftfreq(n, 1 / n) for n in grid.shape]
        axes = [2 * np.pi / length * j for j, length in zip(numbers, grid.length, strict=True)]
        self.k2 = sum(k**2 for k in np.meshgrid(*axes, indexing="ij"))

    def forward(self, field):
        return (scipy.fft.dctn if self.walls else scipy.fft.fftn)(field, norm="ortho")

    def apply(self, symbol, field):
        backward = scipy.fft.idctn if self.walls else scipy.fft.ifftn
        return backward(symbol(self.k2) * self.forward(field), norm="ortho").real

    def slope(self, model, phi):
        """−Mμ."""
        return -self.apply(model.mobility, self.apply(model.linear, phi) + model.potential.dF(phi))

    def energy(self, model, phi):
        return self.cell * np.sum(phi * self.apply(model.linear, phi) / 2 + model.potential.F(phi))

    def modified_energies(self, model, fields, t):
        """E + ⟨𝒢, 1⟩ at every level, from all pairs of fields."""
        alpha, tau = model.alpha, np.diff(t)
        mobility = np.broadcast_to(model.mobility(self.k2), self.k2.shape)
        moving = mobility > 0
        scaled = np.array([self.forward(phi)[moving] / np.sqrt(mobility[moving]) for phi in fields])
        energies = [self.energy(model, phi) for phi in fields]
        for n in range(1, len(t)):
            squares = self.cell * np.sum(abs(scaled[n] - scaled[n - 1 :: -1]) ** 2, axis=1)
            A, r = (
                fbdf2.theory.kernels(t[: n + 1], alpha).A,
                tau[n] / tau[n - 1] if n < len(tau) else 1,
            )
            local = (
                alpha
                * r ** (2 - alpha / 2)
                / ((1 + r) * tau[n - 1] ** alpha * math.gamma(3 - alpha))
            )
            energies[n] += (local * squares[0] - np.diff(A, append=0) @ squares) / 2
        return np.array(energies)

    def step_residuals(self, model, fields, t):
        """How far each level is from solving the scheme, relative to its largest term."""
        for n in range(1, len(t)):
            terms = direct_terms(fields[: n + 1], t[: n + 1], model.alpha)
            yield abs(terms.sum(axis=0) - self.slope(model, fields[n])).max() / abs(terms).max()


def assert_same_run(left, right):
    """Bit for bit."""
    np.testing.assert_array_equal(left.phi, right.phi, strict=True)
    np.testing.assert_array_equal(left.t, right.t)
    for name in left.log:
        np.testing.assert_array_equal(left.log[name], right.log[name], strict=True, err_msg=name)
    assert left.stats == right.stats


def assert_energy_law(log):
    assert log.certified.all()
    assert np.diff(log.modified_energy[1:]).max() <= 1e-11 * abs(log.energy).max()

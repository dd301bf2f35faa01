"""Example 2 as a plain NumPy script: the same sum of exponentials, simple iteration, numpy.fft."""

import math

import numpy as np

import fbdf2


def exponential_moments(z):
    """a and η of exp(−z·u) on a unit interval. The closed form of η cancels for small z."""
    a = -np.expm1(-z) / z
    series = np.exp(-z / 2) * z / 6 * (1 + z**2 / 40 + z**4 / 4480)
    return a, np.where(z < 0.05, series, a - 2 * (a - np.exp(-z)) / z)


def solve(phi, alpha, kappa, epsilon, t_end, eta=1e3, tau_min=1e-3, tau_max=0.1, tol=1e-12):
    """The final field and every level's energy, on the periodic square (0, 2π)²."""
    n, start = len(phi), fbdf2.graded_mesh(0.01, 30, 2)
    k2 = np.fft.fftfreq(n, 1 / n)[:, None] ** 2 + np.arange(n // 2 + 1) ** 2
    cell, mobility, stiffness = (2 * np.pi / n) ** 2, kappa * k2, epsilon**2 * k2
    rates, weights = fbdf2.sum_of_exponentials(alpha, start[1], t_end, tol)
    modes = np.zeros((rates.size, n * n))
    t, last_tau, last_w, energies = 0.0, 0.0, np.zeros(n * n), []
    while t < t_end:
        if len(energies) < 30:
            tau = start[len(energies) + 1] - t
        else:
            tau = max(
                tau_min, tau_max / math.sqrt(1 + eta * cell * (last_w @ last_w) / last_tau**2)
            )
            tau = min(max(tau, 0.48 * last_tau), 2 * last_tau, t_end - t)

        B0, rest = tau**-alpha / math.gamma(2 - alpha), np.zeros(n * n)
        if last_tau:
            r, decay = tau / last_tau, np.exp(-rates * tau)
            a, first_moment = exponential_moments(rates * last_tau)
            gains = np.column_stack([a - first_moment / (1 + r), first_moment / (r * (1 + r))])
            local = B0 * alpha / (2 - alpha) * r / (1 + r)
            for_last, for_new = weights * decay @ gains
            B0 += local + for_new
            rest = weights * decay @ modes + (for_last - local * r) * last_w

        known = np.fft.rfft2(B0 * phi - rest.reshape(n, n))
        inverse, new, change = 1 / (B0 + mobility * stiffness), phi, math.inf
        while change > tol:
            spectrum = (known - mobility * np.fft.rfft2(new * (new * new - 1))) * inverse
            new, previous = np.fft.irfft2(spectrum, phi.shape), new
            change = abs(new - previous).max()

        w = (new - phi).ravel()
        if last_tau:
            modes += gains @ np.array([last_w, w])
            modes *= decay[:, None]
        phi, t, last_tau, last_w = new, t + tau, tau, w
        gradient = phi * np.fft.irfft2(stiffness * spectrum, phi.shape)
        energies.append(cell * np.sum(gradient / 2 + (phi * phi - 1) ** 2 / 4))
    return phi, np.array(energies)

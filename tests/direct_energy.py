"""Energies of a sequence of fields from their definitions, by SciPy's transforms and direct sums.

Matrices have a row for each level n ≥ 1 and a column for each interval j ≥ 1.
"""

import math

import numpy as np
import scipy.fft
from direct_formula import stencils
from quasilinear_models import mirrored

TRANSFORMS = {"periodic": scipy.fft.fft, "neumann": scipy.fft.dct, "dirichlet": scipy.fft.dst}
# By degree: the largest single step ratio, and the growth that may last (docs/method.md).
STABLE_RATIOS = {3: (2, 0.55), 4: (1.5, 0.25), 5: (1.3, 0.115)}


class Box:
    """A grid between any walls. Its methods take a stack of fields, one for each level."""

    def __init__(self, grid):
        self.grid, self.volume = grid, math.prod(grid.length)
        self.cell = self.volume / math.prod(grid.shape)
        self.walls = np.broadcast_to(grid.boundary, len(grid.shape)).tolist()
        axes = [
            np.fft.fftfreq(n, length / n) * 2 * np.pi
            if wall == "periodic"
            else (np.arange(n) + (wall == "dirichlet")) * np.pi / length
            for n, length, wall in zip(grid.shape, grid.length, self.walls, strict=True)
        ]
        self.k2 = sum(k**2 for k in np.ix_(*axes)).ravel()

    def integral(self, fields):
        return self.cell * fields.reshape(len(fields), -1).sum(axis=1)

    def spectra(self, fields):
        """Their squares add up to ∫ φ² dx."""
        for axis, wall in enumerate(self.walls, start=1):
            fields = TRANSFORMS[wall](fields, axis=axis, norm="ortho")
        return math.sqrt(self.cell) * fields.reshape(len(fields), -1)

    def square_slope(self, fields):
        """|∇φ|², to which Nyquist's modes add nothing."""
        whole, total = mirrored(fields, ["periodic", *self.walls]), 0
        for axis, (n, length) in enumerate(zip(self.grid.shape, self.grid.length, strict=True), 1):
            k = 2 * np.pi * np.fft.fftfreq(whole.shape[axis], length / n)
            slope = np.fft.ifft(1j * k * np.fft.fft(whole.swapaxes(axis, -1))).real
            total += slope.swapaxes(axis, -1) ** 2
        return total[tuple(map(slice, fields.shape))]


def kernel_means(t, alpha, powers):
    """The means of ω(tₙ − s)·yᵖ over the intervals, where y = (s − tⱼ)/τⱼ runs from −1 to 0."""
    n, j = np.tril_indices(len(t) - 1)
    tau = np.diff(t)[j]
    gap, p = (t[n + 1] - t[j + 1]) / tau, np.arange(powers)
    scale = (1 - alpha) / math.gamma(2 - alpha)
    x, weights = np.polynomial.legendre.leggauss(12)
    x = (x + 1) / 2
    means = scale * (gap[:, None] + x) ** -alpha @ (weights[:, None] / 2 * x[:, None] ** p)
    # Near the singularity, integration by parts takes the place of Gauss's rule.
    g = gap[near := gap < 1]
    far_end = (g + 1) ** (1 - alpha)
    means[near, 0] = (far_end - (g > 0) * g ** (1 - alpha)) / math.gamma(2 - alpha)
    for k in p[1:]:
        means[near, k] = (scale * far_end - k * g * means[near, k - 1]) / (k + 1 - alpha)
    matrix = np.zeros((len(t) - 1, len(t) - 1, powers))
    matrix[n, j] = means * (-1.0) ** p * tau[:, None] ** -alpha
    return matrix


def polynomial_terms(t, q, means, degree, corner=None):
    """∫ ω·p′ ds over each interval, where the polynomial p of this degree has the differences q.

    It passes through the levels up to j + 1, or else the first ones, and ends at the level `corner`
    if its interval does. Rows before its newest level are void.
    """
    steps = len(q)
    last = np.clip(np.arange(steps) + 2, degree, steps)
    if corner:
        last[corner - 1] = corner
    nodes, tau = t[last[:, None] - np.arange(degree + 1)], np.diff(t)[:, None]
    y = (nodes - t[1:, None]) / tau
    # Newton's form, from the newest node back, for a unit of each difference.
    table = np.eye(degree) / (-np.diff(nodes) / tau)[..., None]
    product, slopes = np.tile(np.eye(degree + 1)[0], (steps, 1)), 0
    for k in range(degree):
        product = np.roll(product, 1, axis=1) - y[:, k, None] * product
        slopes += table[:, 0, :, None] * (product[:, None, 1:] * np.arange(1, degree + 1))
        spans = (nodes[:, k + 2 :] - nodes[:, : degree - k - 1]) / tau
        table = np.diff(table, axis=1) / spans[..., None]
    weights = (means[..., :degree].swapaxes(0, 1) @ slopes.swapaxes(1, 2)).swapaxes(0, 1)
    return np.sum(weights * q[:, last[:, None] - 1 - np.arange(degree)], axis=2)


def stable_degrees(t, alpha, ceiling):
    """The degree of each given step."""
    ratios, degrees, excess = np.diff(t)[1:] / np.diff(t)[:-1], [1], dict.fromkeys((3, 4, 5), 0.0)
    lasting = {k: 1 + growth * alpha**-0.3 for k, (_, growth) in STABLE_RATIOS.items()}
    for n, ratio in enumerate(ratios, start=2):
        degree = 2
        for k in range(3, min(ceiling, n) + 1):
            largest = ratios[n - k : n - 1].max()
            if largest > STABLE_RATIOS[k][0] + 1e-9 or (excess[k] > 1 and largest > lasting[k]):
                break
            degree = k
        for k in excess:
            if ratio <= lasting[k] or k == degree:
                excess[k] = max(excess[k] + math.log(ratio / lasting[k]), 0)
        degrees.append(degree)
    return degrees


def history_sums(t, alpha, gram, degree, is_given=True, corner=None):
    """The least and the largest Y of each level, its size Σ a·|q|, and the weight of the newest w.

    `gram` holds the products of all differences in the energy's norm. The two Y differ only where
    adaptive steps choose degrees from 2 up, which a run does not tell. FBDF2 may have a `corner`,
    the level at which a source jumps.
    """
    steps, means = len(gram), kernel_means(t, alpha, degree)
    q = 2 * np.cumsum(np.tril(gram, -1), axis=0) + np.tril(np.tile(gram.diagonal(), (steps, 1)))
    a, lag = means[..., 0], np.subtract.outer(np.arange(steps), np.arange(steps))
    low = high = chords = a * q
    if degree == 2 and steps > 1:
        low = high = np.where(lag > 0, polynomial_terms(t, q, means, 2, corner), 0)
    elif degree > 2 and steps > 2:
        degrees = range(2, min(degree, steps) + 1)
        terms = np.array([polynomial_terms(t, q, means, k) for k in degrees])
        for k in degrees:
            terms[k - 2, : k - 1] = terms[0, : k - 1]
        low, high = terms.min(axis=0), terms.max(axis=0)
        if is_given:
            taken = stable_degrees(t, alpha, degree)
            own = np.tile(np.diff(stencils(t, taken)).ravel(), (steps, 1))
            for n in range(2, min(degree, steps)):
                own[n - 1, :n] = np.diff(stencils(t, taken[:n])).ravel()
            low = high = np.take_along_axis(terms, np.maximum(own - 2, 0)[None], axis=0)[0]
        low, high = (np.where(lag > 1, part, chords) for part in (low, high))
    low, high = low.sum(axis=1), high.sum(axis=1)
    if degree == 2:
        # The paper's A₀ = 2â₀, where â₀ has the share (1 − α)/(2 − α) of a₀ and the bend of the
        # interval before. The sum above holds that bend once.
        a_hat, tau = a.diagonal().copy(), np.diff(t)
        eta, r = 2 * means[..., 1].diagonal(-1) + a.diagonal(-1), tau[1:] / tau[:-1]
        bend = np.append(0, eta / (r * (1 + r)))
        a_hat[1:] *= (1 - alpha) / (2 - alpha)
        if corner:  # the step after it is a chord
            a_hat[corner], bend[corner] = a[corner, corner] / 2, 0
        low = high = low + (2 * a_hat + bend) * gram.diagonal()
    return low, high, abs(chords).sum(axis=1), a.diagonal()


def ratio_term(ratio, alpha):
    return alpha * ratio ** (2 - alpha / 2) / (1 + ratio)


def local_energies(t, alpha, squares):
    """The first term of 𝒢 in Theorem 2.2, with the ratio 1 after the last step."""
    tau = np.diff(t)
    following = np.append(tau[1:] / tau[:-1], 1)
    return ratio_term(following, alpha) * squares / (2 * math.gamma(3 - alpha) * tau**alpha)

"""Bulk free energies F(φ)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import polynomial as poly
from numpy.typing import ArrayLike

from fbdf2 import _checks
from fbdf2._arrays import Array
from fbdf2._described import Described
from fbdf2.phasefield.potentials.bulk import Bulk, FloryHugginsBulk, PolynomialBulk
from fbdf2.phasefield.potentials.domains import (
    Interval,
    checked_domain,
    evaluate,
    finite_range,
    sample_points,
    widened,
)
from fbdf2.space.space import Space

Function = Callable[[Any], Any]

_GIVE_A_DOMAIN = "If F is meant only on an interval, say so with domain=(low, high)"


class Potential(Described):
    """A bulk free energy from your own NumPy functions.

    F, dF, d2F     F(φ), F′(φ) and F″(φ), each applied to whole arrays
    min_curvature  a lower bound −c of F″, on which the energy theorem rests
    domain         the interval (low, high) where F is meant; by default where it is finite

    The derivatives and the bound are checked against F at sample points. A field stays strictly
    inside an end beyond which F is not finite. It may pass any other end by a tenth of the
    domain's width, since a sharp interface overshoots, and the run fails if it goes further.

    >>> cosine = fbdf2.Potential(
    ...     np.cos, lambda u: -np.sin(u), lambda u: -np.cos(u), min_curvature=-1
    ... )
    >>> model = fbdf2.AllenCahn(alpha=0.5, kappa=1, epsilon=0.1, potential=cosine)
    """

    F: Function
    dF: Function
    d2F: Function
    min_curvature: float
    domain: Interval | None = None

    def __init__(
        self,
        F: Function,
        dF: Function,
        d2F: Function,
        *,
        min_curvature: float,
        domain: ArrayLike | None = None,
    ) -> None:
        self.F = _checks.function("F", F)
        self.dF = _checks.function("dF", dF)
        self.d2F = _checks.function("d2F", d2F)
        self.min_curvature = _checks.finite("min_curvature", min_curvature)
        self.domain = checked_domain(domain)
        limits = self._range()
        low, high = self.domain or limits
        points, scale = sample_points(max(low, limits[0]), min(high, limits[1]))
        with np.errstate(all="ignore"):
            self._check_derivatives(points, scale)
            self._check_bounds(points, limits)

    def _check_derivatives(self, points: Array, scale: float) -> None:
        for name, derivative in (("F", "dF"), ("dF", "d2F")):
            fine, coarse = (
                (evaluate(self, name, points + h) - evaluate(self, name, points - h)) / (2 * h)
                for h in (1e-5 * scale, 2e-5 * scale)
            )
            claimed, values = evaluate(self, derivative, points), abs(evaluate(self, name, points))
            rounding = (
                1e-9 * (np.median(values) + values) / scale + 1e-9 * abs(points * fine) / scale
            )
            allowed = 1e-5 * abs(fine) + 10 * abs(fine - coarse) + rounding + 1e-9
            if (wrong := np.flatnonzero(abs(claimed - fine) > allowed)).size:
                i = wrong[0]
                raise ValueError(
                    f"{derivative} is not the derivative of {name}: at phi = {points[i]:.4g} it "
                    f"gives {claimed[i]:.6g}, but the slope of {name} is {fine[i]:.6g}"
                )

    def _check_bounds(self, points: Array, limits: Interval) -> None:
        for sign, end in zip((-1, 1), limits, strict=True):
            near, far = evaluate(self, "F", sign * np.array([1e4, 1e8]))
            if math.isinf(end) and near < 0 and far <= 100 * near and far < -1e6:
                raise ValueError(
                    f"F must be bounded below, but falls to {far:.3g} at |phi| = 1e8. "
                    + _GIVE_A_DOMAIN
                )
        curvature = evaluate(self, "d2F", points)
        slack = 1e-9 * (1 + abs(self.min_curvature))
        if (wrong := np.flatnonzero(curvature < self.min_curvature - slack)).size:
            i = wrong[np.argmin(curvature[wrong])]
            raise ValueError(
                f"min_curvature = {self.min_curvature} must bound d2F from below, "
                f"but d2F({points[i]:.4g}) = {curvature[i]:.6g}. {_GIVE_A_DOMAIN}"
            )

    def _range(self) -> Interval:
        """The open interval that a field must stay in."""

        def is_finite(phi: Array) -> Any:
            return np.isfinite(evaluate(self, "F", phi)) & np.isfinite(evaluate(self, "dF", phi))

        return finite_range(is_finite, self.domain)

    def _bulk(self, space: Space) -> Bulk:
        return Bulk(self, space)


class Polynomial(Potential):
    """F = Σ cᵢ·φⁱ, lowest power first, evaluated in the compiled loops.

    It must be bounded below on its `domain`, which is as in `Potential` and by default all numbers.

    >>> fbdf2.Polynomial([0, 0, -1, 0, 0, 0, 1]).min_curvature
    -2.0
    """

    def __init__(self, coefficients: ArrayLike, *, domain: ArrayLike | None = None) -> None:
        given = _checks.finite_array("coefficients", coefficients)
        if given.ndim != 1 or given.size == 0:
            raise ValueError(f"coefficients must be a list of numbers, got shape {given.shape}")
        c = poly.polytrim(given)
        self.domain = checked_domain(domain)
        ends = widened(self.domain)
        if c.size > 1 and any(
            math.isinf(end) and c[-1] * np.sign(end) ** (c.size - 1) < 0 for end in ends
        ):
            raise ValueError(
                f"coefficients {given.tolist()} give a potential that is unbounded below: the "
                f"highest power must be even, with a positive coefficient. {_GIVE_A_DOMAIN}"
            )
        self.coefficients: tuple[float, ...] = tuple(c.tolist())
        self.F, self.dF, self.d2F = (np.polynomial.Polynomial(poly.polyder(c, n)) for n in range(3))
        # The real parts of complex roots are harmless extra candidates.
        turns = poly.polyroots(poly.polyder(c, 3)).real
        self.min_curvature = float(
            self.d2F(np.clip([*turns, 0.0, *filter(math.isfinite, ends)], *ends)).min()
        )

    def _range(self) -> Interval:
        return widened(self.domain)

    def _bulk(self, space: Space) -> Bulk:
        return PolynomialBulk(self, space)


class DoubleWell(Polynomial):
    """F = (φ² − 1)²/4, with minima at φ = ±1.

    >>> float(fbdf2.DoubleWell().F(0))
    0.25
    """

    def __init__(self) -> None:
        super().__init__([0.25, 0, -0.5, 0, 0.25])


class FloryHuggins(Potential):
    """F = θ/2·[(1+φ)ln(1+φ) + (1−φ)ln(1−φ)] − θc·φ²/2, for −1 < φ < 1.

    theta    the temperature θ > 0
    theta_c  the critical temperature θc, below which phases separate

    >>> fbdf2.FloryHuggins(theta=0.5, theta_c=1).min_curvature
    -0.5
    """

    def __init__(self, theta: float, theta_c: float) -> None:
        self.theta = _checks.positive("theta", theta)
        self.theta_c = _checks.finite("theta_c", theta_c)
        self.min_curvature = self.theta - self.theta_c
        self.F, self.dF, self.d2F = self._value, self._slope, self._curvature

    def _range(self) -> Interval:
        return -1.0, 1.0

    def _bulk(self, space: Space) -> Bulk:
        return FloryHugginsBulk(self, space)

    def _value(self, phi: Any) -> Any:
        entropy = (1 + phi) * np.log1p(phi) + (1 - phi) * np.log1p(-phi)
        return (self.theta * entropy - self.theta_c * phi**2) / 2

    def _slope(self, phi: Any) -> Any:
        return self.theta * np.arctanh(phi) - self.theta_c * phi

    def _curvature(self, phi: Any) -> Any:
        return self.theta / ((1 - phi) * (1 + phi)) - self.theta_c

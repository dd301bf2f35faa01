"""The values of potentials, and the intervals on which they have any."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from fbdf2 import _checks
from fbdf2._arrays import Array

Interval: TypeAlias = tuple[float, float]

_OVERSHOOT = 0.1  # the share of a domain's width by which a field may pass an end where F goes on
# Shifted off the round numbers where piecewise potentials have their joints.
_USUAL_POINTS = np.linspace(-2, 2, 81) + 0.00317
_MAGNITUDES = np.geomspace(1.01e-30, 1.01e30, 1201)


def evaluate(potential: object, name: str, phi: Array) -> Array:
    """F, dF or d2F as an array like φ."""
    return _checks.result(name, getattr(potential, name), phi)


def checked_domain(domain: Any) -> Interval | None:
    if domain is None:
        return None
    ends = _checks.numeric("domain", domain)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"domain must be (low, high) with low < high, got {_checks.show(domain)}")
    return float(ends[0]), float(ends[1])


def widened(domain: Interval | None) -> Interval:
    low, high = domain or (-math.inf, math.inf)
    margin = _OVERSHOOT * (high - low if high - low < math.inf else 1.0)
    return low - margin, high + margin


def sample_points(low: float, high: float) -> tuple[Array, float]:
    """Points that are typical of an interval, and their scale."""
    if high - low < math.inf:
        return low + (high - low) * (np.arange(81) + 0.4683) / 81, (high - low) / 4
    if (
        inside := _USUAL_POINTS[(low + 0.01 < _USUAL_POINTS) & (high - 0.01 > _USUAL_POINTS)]
    ).size > 9:
        return inside, 1.0
    return sample_points(low, 2 * low) if low > 0 else sample_points(2 * high, high)


def finite_range(is_finite: Callable[[Array], Any], domain: Interval | None) -> Interval:
    """The open interval, within the widened domain, on which a function is finite."""
    low, high = widened(domain)
    typical = sample_points(*(domain or (low, high)))[0]
    points = np.sort(np.concatenate([typical, _MAGNITUDES, -_MAGNITUDES]))
    points = points[(low < points) & (points < high)]
    points = np.unique([*points, *filter(math.isfinite, (low, high))])
    good = is_finite(points)
    if not good.any():
        raise ValueError(
            "F and dF are not finite at any point tried; give their domain=(low, high)"
        )
    # Of several stretches, take the one with most typical points.
    stretch = np.cumsum(~good)
    votes = np.bincount(stretch[good], 1e-6 + np.isin(points, typical)[good])
    first, last = np.flatnonzero(good & (stretch == votes.argmax()))[[0, -1]]
    if first > 0:
        low = _edge(is_finite, points[first], points[first - 1])
    if last < points.size - 1:
        high = _edge(is_finite, points[last], points[last + 1])
    return low, high


def _edge(is_finite: Callable[[Array], Any], inside: float, outside: float) -> float:
    """The first number beyond `inside` where the function is not finite."""
    if inside * outside < 0 and max(abs(inside), abs(outside)) < 2 * _MAGNITUDES[0]:
        return 0.0
    while np.nextafter(inside, outside) != outside:
        points = np.linspace(inside, outside, 65)
        i = int(np.argmin(is_finite(points)))
        inside, outside = points[i - 1], points[i]
    return float(outside)

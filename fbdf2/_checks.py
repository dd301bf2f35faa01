"""Checks of users' arguments. Each returns the value in the form that the package works with."""

import math
import numbers
import reprlib
from collections.abc import Callable, Collection
from typing import Any, TypeVar

import numpy as np

from fbdf2._arrays import Array, RealOrComplex

T = TypeVar("T")


def show(value: object) -> str:
    """A value as an error message quotes it."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def _as_float(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {show(value)}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for floating point") from None


def finite(name: str, value: object) -> float:
    number = _as_float(name, value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}")
    return number


def positive(name: str, value: object, *, allow_infinity: bool = False) -> float:
    number = _as_float(name, value)
    if not number > 0 or (math.isinf(number) and not allow_infinity):
        raise ValueError(f"{name} must be positive and finite, got {show(value)}")
    return number


def non_negative(name: str, value: object) -> float:
    number = finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must be zero or positive, got {show(value)}")
    return number


def between(name: str, value: object, low: float, high: float) -> float:
    number = _as_float(name, value)
    if not low <= number <= high:
        raise ValueError(f"{name} must be between {low:g} and {high:g}, got {show(value)}")
    return number


def count(name: str, value: object, most: float = math.inf) -> int:
    number = _as_float(name, value)
    if not (1 <= number <= most and number.is_integer()):
        allowed = "of at least 1" if most == math.inf else f"from 1 to {most}"
        raise ValueError(f"{name} must be a whole number {allowed}, got {show(value)}")
    return int(number)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {show(value)}")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(
            f"{name} must be one of {', '.join(map(repr, choices))}, got {show(value)}"
        )
    return str(value)


def order(value: object) -> float:
    alpha = _as_float("alpha", value)
    if not 0 < alpha <= 1:
        higher = "; higher orders are not supported" if alpha > 1 else ""
        raise ValueError(f"alpha must be in (0, 1], got {show(value)}{higher}")
    return alpha


def kernel_tolerance(name: str, value: object) -> float:
    return between(name, value, 1e-15, 0.1)


def instance(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be an fbdf2.{kind.__name__}, got {show(value)}")
    return value


def function(name: str, value: object) -> Callable[..., Any]:
    if not callable(value):
        raise TypeError(f"{name} must be a function, got {show(value)}")
    return value


def numeric(name: str, value: object, *, allow_complex: bool = False) -> RealOrComplex:
    """A C-contiguous float64 or complex128 array, which may be the caller's own."""
    if hasattr(value, "mask") and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, got {show(value)}") from None
    if array.dtype.kind == "c" and not allow_complex:
        raise TypeError(f"{name} must be real, got complex values")
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, got {show(value)}")
    return np.require(array, np.complex128 if array.dtype.kind == "c" else np.float64, ["C", "A"])


def result(name: str, function: Callable[[Array], Any], argument: Array) -> Array:
    """A pointwise function's values, with NaN and no warning where it is undefined."""
    with np.errstate(all="ignore"):
        values = numeric(f"the result of {name}", function(argument))
    if values.shape not in ((), argument.shape):
        raise ValueError(
            f"{name} must keep the shape of its argument, {argument.shape}, but gave {values.shape}"
        )
    return values if values.shape == argument.shape else np.full(argument.shape, values)


def finite_array(name: str, value: object, *, allow_complex: bool = False) -> RealOrComplex:
    array = numeric(name, value, allow_complex=allow_complex)
    good = np.isfinite(array)
    if not good.all():
        index = np.unravel_index(np.argmin(good), array.shape)
        place = f" at index {[int(i) for i in index]}" if index else ""
        raise ValueError(f"{name} must be finite, got {array[index]}{place}")
    return array


def mesh(name: str, value: object, least: int = 2) -> Array:
    """A copy of strictly increasing times."""
    t = finite_array(name, value).copy()
    if t.ndim != 1 or t.size < least:
        raise ValueError(
            f"{name} must be a 1-D array of {least} or more times, got shape {t.shape}"
        )
    if (wrong := np.flatnonzero(np.diff(t) <= 0)).size:
        k = wrong[0] + 1
        raise ValueError(
            f"{name} must increase strictly, but {name}[{k}] = {t[k]} follows {t[k - 1]}"
        )
    return t


def end_time(value: object, start: float) -> float:
    t_end = finite("t_end", value)
    if not t_end > start:
        raise ValueError(f"t_end must be later than the start, t = {start}, got {show(value)}")
    return t_end


def save_times(value: object, start: float, t_end: float) -> list[float]:
    """The distinct times of `save_at` in order, without the two ends, which are always saved."""
    times = np.unique(finite_array("save_at", () if value is None else value))
    rounding = 4 * math.ulp(t_end)
    if (outside := times[(times < start) | (times > t_end + rounding)]).size:
        raise ValueError(f"save_at must lie between {start} and t_end = {t_end}, got {outside[0]}")
    return [float(t) for t in times if start < t < t_end - rounding]

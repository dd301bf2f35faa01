"""The times that steps land on: the stops that users name, and the jumps that a search finds."""

import math
from bisect import bisect
from collections.abc import Iterable
from typing import Any

from fbdf2.fractional.control.controller import resolution
from fbdf2.fractional.control.limits import Room
from fbdf2.fractional.equation import Equation

# A change that falls to this share while its interval is halved again and again was continuous.
_CONTINUOUS = 0.01
# A jump matters once it moves the solution by this share of the tolerance within the step.
_NOTICEABLE = 0.1
_STEPS_BETWEEN_STOPS = 4  # since a pulse may lie between two stops and vanish at both


class Stops:
    """The limit that makes steps land on given times."""

    def __init__(self, equation: Equation[Any], times: Iterable[float]) -> None:
        self._equation = equation
        self._times = [time for time in times if time > equation.levels.t]

    def __call__(self, room: Room) -> None:
        t, times, end = self._equation.levels.t, self._times, room.end
        i = bisect(times, t + resolution(t))
        if i == len(times) or (stop := times[i]) >= end + resolution(end):
            return
        room.end = stop if stop + resolution(stop) < end else end
        room.last_forcing = stop - 4 * math.ulp(stop)
        if i:
            room.longest = min(room.longest, (stop - times[i - 1]) / _STEPS_BETWEEN_STOPS)
            room.shortest = 0.0

    def has_jump(self) -> bool:
        """Whether the newest level lies on a stop, and the forcing jumps there."""
        equation, times = self._equation, self._times
        near = resolution(t := equation.levels.t)
        if bisect(times, t - near) == bisect(times, t + near):
            return False
        return find_jump(equation, t - near / 2, t + near / 2, equation.levels.tau()) is not None


def up_to_jump(state: dict[str, Any], room: Room) -> None:
    """The limit that makes steps land on the jump that a controller has found."""
    if (jump := state["jump"]) is not None and jump < (end := room.end):
        room.end, room.last_forcing = (jump if jump + resolution(jump) < end else end), jump


def find_jump(equation: Equation[Any], early: float, late: float, tau: float) -> float | None:
    """The last time before a jump between `early` and `late` that a step of length τ would feel."""
    if not equation.forced:
        return None
    forcing, norm = equation.forcing, equation.forcing_norm
    before, after = forcing(early), forcing(late)
    # The start or another jump may lie at the newest level, unless the search is about that level.
    earliest = equation.levels.t if early >= equation.levels.t else -math.inf
    change = norm(after - before)
    least = max(_CONTINUOUS * change, _NOTICEABLE / tau**equation.alpha)
    finest = math.ulp(max(abs(early), abs(late)))
    while least <= change < math.inf and late - early > finest:
        between = forcing(middle := (early + late) / 2)
        left, right = norm(between - before), norm(after - between)
        if left > right:
            late, after, change = middle, between, left
        else:
            early, before, change = middle, between, right
    if not least <= change < math.inf:
        return None
    # Noise and poles change as much on the near side of the jump.
    beside = forcing(max(early - 4 * finest, earliest)) - before
    return early if norm(beside) < 0.1 * change else None

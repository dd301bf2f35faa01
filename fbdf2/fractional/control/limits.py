"""Bounds on the next adaptive step. A controller holds a list of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from fbdf2.fractional.memory.levels import Levels

# Ratios that stay inside the window [R_*, r*) when levels are rounded.
SHRINK, GROW = 0.48, 2.0
SHORTEST_FORCING = 0.0045  # as a share of the run: forcing that lasts longer is always seen
# As shares of the time in view: when the errors of an initial layer must have faded.
EARLIEST_SETTLING, LATEST_SETTLING = 1e-12, 0.01


@dataclass(slots=True)
class Room:
    """What the limits leave to the next step."""

    longest: float
    end: float  # a time that steps must land on: that of the run, a stop or a jump
    shortest: float = 0.0  # unless its error forbids that
    last_forcing: float = math.inf  # the latest time at which the forcing may be read
    next_ratio: float = GROW  # the largest that may follow


Limit: TypeAlias = Callable[[Room], None]


def at_most(tau: float) -> Limit:
    def limit(room: Room) -> None:
        room.longest = min(room.longest, tau)

    return limit


def within_window(levels: Levels) -> Limit:
    """The energy theorem covers no step that is much shorter than the one before."""

    def limit(room: Room) -> None:
        room.shortest = SHRINK * levels.tau()

    return limit


def meet_all_forcing(room: Room) -> None:
    """For runs from t = 0 that read their forcing only at their levels."""
    room.longest = min(room.longest, SHORTEST_FORCING * room.end)

"""The newest accepted levels, and the polynomials through them."""

from typing import Any, TypeAlias

from fbdf2._arrays import Array
from fbdf2._kernels import Team, lagrange_weights

# Σ weights·arrays, left unsummed so that a fused loop can take it in.
Combination: TypeAlias = tuple[list[float], list[Array]]


class Levels:
    """Owns the times and flat values of the newest levels, newest first."""

    def __init__(self, t0: float, u0: Array, capacity: int, team: Team) -> None:
        self.t, self.times = t0, [t0]
        self.values = [u0]
        self.steps = 0
        self.smooth = 1  # how many of them lie at or after the start, or the last corner
        self.degree = 0  # of the newest step
        self.capacity = capacity
        self._team = team

    @property
    def position(self) -> dict[str, Any]:
        """All but the values."""
        return {name: getattr(self, name) for name in ("times", "steps", "smooth", "degree")}

    @position.setter
    def position(self, position: dict[str, Any]) -> None:
        vars(self).update(position, t=position["times"][0], times=list(position["times"]))

    def tau(self, lag: int = 0) -> float:
        """The newest step or an earlier one, or 0 before the first."""
        return self.times[lag] - self.times[lag + 1] if lag < self.steps else 0.0

    def push(self, t: float, u: Array, degree: int) -> list[Array]:
        """Keep the array `u` itself as the newest level, and return those that drop out."""
        self.t, self.steps = t, self.steps + 1
        self.degree, self.smooth = min(degree, self.smooth), min(self.smooth + 1, self.capacity)
        self.times.insert(0, t)
        self.values.insert(0, u)
        dropped = self.values[self.capacity :]
        del self.times[self.capacity :], self.values[self.capacity :]
        return dropped

    def restart(self) -> None:
        self.smooth = 1

    def polynomial(self, t: float, points: int) -> Combination:
        """The polynomial through the newest `points`, or all since the last corner, at t."""
        points = min(points, self.smooth)
        return lagrange_weights(self.times[:points], t), self.values[:points]

    def around(self, t: float) -> slice:
        """The levels of the formula's own polynomial at a time within the newest two steps."""
        lag = 1 if self.degree == 1 and t < self.times[1] else 0  # L1 has a chord for each step
        return slice(lag, lag + self.degree + 1)

    def evaluate(self, t: float, out: Array) -> None:
        levels = self.around(t)
        self._team.combine(lagrange_weights(self.times[levels], t), self.values[levels], out)

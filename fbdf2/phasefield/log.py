"""Energy bookkeeping: one row for every level."""

import sys
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbdf2._arrays import Array
from fbdf2._energy_law import MIN_RATIO, EnergyLaw


@dataclass(frozen=True, eq=False)
class Log:
    """One entry for each level, the start included. `dict(log)` gives the columns by name."""

    t: Array
    tau: Array
    energy: Array
    modified_energy: Array
    mass: Array
    iterations: NDArray[np.int64]
    certified: NDArray[np.bool_]

    @classmethod
    def from_columns(cls, columns: Mapping[str, Any]) -> "Log":
        kinds: dict[str, Any] = {"iterations": np.int64, "certified": np.bool_}
        return cls(**{name: np.array(columns[name], kinds.get(name, float)) for name in COLUMNS})

    def keys(self) -> Iterator[str]:
        return iter(COLUMNS)

    __iter__ = keys

    def __getitem__(self, name: str) -> NDArray[Any]:
        column: NDArray[Any] = vars(self)[name]
        return column


COLUMNS = tuple(field.name for field in fields(Log))
_WIDTH = len(COLUMNS)
# Places in the newest row.
_T, _TAU, _, _MODIFIED, _, _, _CERTIFIED = range(-_WIDTH, 0)


class Ledger:
    """Keeps the log.

    The modified energy and the certificate of a level depend on the next step ratio. The newest
    row assumes ratio 1 and is corrected when a step follows.
    """

    def __init__(self, law: EnergyLaw, energy: float, mass: float) -> None:
        self._law, self._lent_to_equal = law, law.lent(1.0)
        self._rows = array("d", [0.0, 0.0, energy, energy, mass, 0, True])
        self.state: dict[str, Any] = {
            # The newest modified energy is settled + lent·local. It is certified if lent ≤ spare.
            "settled": energy,
            "local": 0.0,
            "spare": 0.0,
            "monotone": True,  # no ratio so far below R_*, which would spoil all later kernels
            "first_uncertified": None,  # among the rows that are final
        }

    def log(self) -> Log:
        return Log.from_columns(
            dict(zip(COLUMNS, np.array(self._rows).reshape(-1, _WIDTH).T, strict=True))
        )

    def newest(self, name: str) -> float:
        return self._rows[COLUMNS.index(name) - _WIDTH]

    def restore(self, log: Log, state: Mapping[str, Any]) -> None:
        self._rows = array("d", np.column_stack([log[name] for name in COLUMNS]).tobytes())
        self.state = {name: state[name] for name in self.state}

    def record(
        self, t: float, energy: float, mass: float, pairs: int, nonlocal_part: float, square: float
    ) -> None:
        """Add a level, given the nonlocal part of 2𝒢 and ‖wₙ‖² in the energy's norm."""
        law, rows, state = self._law, self._rows, self.state
        tau, last_tau = t - rows[_T], rows[_TAU]
        if last_tau:
            ratio = tau / last_tau
            rows[_MODIFIED], rows[_CERTIFIED] = self._judge(law.lent(ratio))
            state["monotone"] &= ratio >= MIN_RATIO
            spare = law.spare(tau, ratio) if state["monotone"] and law.in_window(ratio) else -1.0
        else:
            rows[_CERTIFIED] = law.solvable(tau, 0.0)
            spare = sys.float_info.max if rows[_CERTIFIED] else -1.0
        if not rows[_CERTIFIED] and state["first_uncertified"] is None:
            state["first_uncertified"] = max(len(rows) // _WIDTH - 1, 1)

        state["settled"], state["spare"] = energy + nonlocal_part / 2, spare
        state["local"] = law.local_weight(tau) * square
        modified, certified = self._judge(self._lent_to_equal)
        rows.extend((t, tau, energy, modified, mass, pairs, certified))

    def _judge(self, lent: float) -> tuple[float, bool]:
        return self.state["settled"] + lent * self.state["local"], lent <= self.state["spare"]

    def complaint(self, *, include_newest: bool) -> str | None:
        """Why the first uncertified step is so, if there is one."""
        n = self.state["first_uncertified"]
        if n is None and include_newest and not self._rows[_CERTIFIED]:
            n = len(self._rows) // _WIDTH - 1
        if n is None:
            return None
        law, log = self._law, self.log()
        t, tau = log.t[n], log.tau
        ratios = [tau[k] / tau[k - 1] for k in (n, n + 1) if 1 < k < len(tau)]
        if outside := [ratio for ratio in ratios if not law.in_window(ratio)]:
            cause = (
                f"the step ratio {outside[0]:.4g} is outside [{MIN_RATIO:.4f}, {law.max_ratio:.4f})"
            )
        else:
            cause = f"tau = {tau[n]:.3g} is too long for the ratios beside it"
        return (
            f"the energy law is not proved for step {n}, to t = {t:.6g}: {cause}. "
            "See log.certified and fbdf2.theory.check_mesh"
        )

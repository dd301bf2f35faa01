"""Energy bookkeeping: one row for every level."""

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


class Ledger:
    """Keeps the log.

    The modified energy and the certificate of a level depend on the next step ratio. The newest
    row assumes ratio 1 and is corrected when a step follows.
    """

    def __init__(self, law: EnergyLaw, energy: float, mass: float) -> None:
        self._law = law
        self._columns = {name: array("d") for name in COLUMNS}
        self._append(0.0, 0.0, energy, energy, mass, 0, True)
        self.state: dict[str, Any] = {
            "settled_energy": energy,  # the newest modified energy without its local part
            "square": 0.0,  # ‖wₙ‖²
            "ratio": 0.0,
            "monotone": True,  # no ratio so far below R_*, which would spoil all later kernels
            "first_uncertified": None,  # among the rows that are final
        }

    def log(self) -> Log:
        return Log.from_columns(self._columns)

    def newest(self, name: str) -> float:
        return self._columns[name][-1]

    def total(self, name: str) -> int:
        return int(np.array(self._columns[name]).sum())

    def restore(self, log: Log, state: Mapping[str, Any]) -> None:
        self._columns = {name: array("d", log[name].astype(float).tobytes()) for name in COLUMNS}
        self.state = {name: state[name] for name in self.state}

    def record(
        self, t: float, energy: float, mass: float, pairs: int, nonlocal_part: float, square: float
    ) -> None:
        """Add a level, given the nonlocal part of 2𝒢 and ‖wₙ‖² in the energy's norm."""
        columns, state = self._columns, self.state
        tau, last_tau = t - self.newest("t"), self.newest("tau")
        ratio = tau / last_tau if last_tau else 0.0
        if last_tau:
            columns["modified_energy"][-1], columns["certified"][-1] = self._judge(last_tau, ratio)
            state["monotone"] &= ratio >= MIN_RATIO
        else:
            columns["certified"][0] = self._law.solvable(tau, 0.0)
        if not columns["certified"][-1] and state["first_uncertified"] is None:
            state["first_uncertified"] = max(len(columns["t"]) - 1, 1)

        state.update(settled_energy=energy + nonlocal_part / 2, square=square, ratio=ratio)
        modified, certified = self._judge(tau, 1.0)
        self._append(t, tau, energy, modified, mass, pairs, certified)

    def _judge(self, tau: float, next_ratio: float) -> tuple[float, bool]:
        law, state, ratio = self._law, self.state, self.state["ratio"]
        modified = state["settled_energy"] + law.local_weight(tau, next_ratio) * state["square"]
        if ratio == 0:
            return modified, law.solvable(tau, ratio)
        in_window = state["monotone"] and law.in_window(ratio)
        return modified, in_window and law.dissipates(tau, ratio, next_ratio)

    def _append(self, *row: float) -> None:
        for column, value in zip(self._columns.values(), row, strict=True):
            column.append(value)

    def complaint(self, *, include_newest: bool) -> str | None:
        """Why the first uncertified step is so, if there is one."""
        n = self.state["first_uncertified"]
        if n is None and include_newest and not self.newest("certified"):
            n = len(self._columns["t"]) - 1
        if n is None:
            return None
        law, t, tau = self._law, self._columns["t"][n], self._columns["tau"]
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

"""Measuring the two sides of the energy law on each step."""

import math
from collections.abc import Sequence

from fbdf2._arrays import ROUNDING, SINGLE_ROUNDING, Array
from fbdf2._errors import EnergyLawWarning
from fbdf2.fields.field import Field
from fbdf2.fields.level import Level
from fbdf2.fields.log import Columns, start_columns
from fbdf2.fields.setup import Setup
from fbdf2.fields.step import Step
from fbdf2.fields.watches.watch import Law
from fbdf2.fractional.theorems import Theorem
from fbdf2.phasefield.flows.flow import Flow
from fbdf2.phasefield.law.certificate import Certificate
from fbdf2.space.space import Loan


class EnergyAlone(Law):
    """Logs the energy of a flow for which no discrete law is known."""

    name, category = "energy_law", EnergyLawWarning

    def __init__(self, flow: Flow, setup: Setup, field: Field, log: Columns) -> None:
        self._flow, self._field, self._log, self.state = flow, field, log, {}
        self.theorem = Theorem(field.alpha, flow.growth)
        if not math.isfinite(energy := flow.energy(field)):
            raise ValueError(f"phi0 must have a finite energy, got {energy}; is F defined on it?")
        unknown = dict.fromkeys(["modified_energy", "allowance", "work"], math.nan)
        start_columns(log, energy=energy, certified=False, **unknown)

    def accept(self, steps: Sequence[Step], levels: Sequence[Level]) -> None:
        self._log["energy"].append(self._flow.energy(self._field))
        for name in ("modified_energy", "certified", "allowance", "work"):
            self._log[name].append(self._log[name][0])


class EnergyLaw(EnergyAlone):
    """Finds the modified energy, the allowance and the work, and has them certified."""

    def __init__(self, flow: Flow, setup: Setup, field: Field, log: Columns) -> None:
        super().__init__(flow, setup, field, log)
        self.theorem = setup.formula.theorem(field.alpha, flow.growth)
        certify = setup.steps._certify
        by_theorem = self.theorem.exists and certify != "measured"
        self._certificate = Certificate(log, self.theorem, by_theorem)
        self.state = self._certificate.state
        self.state["cutoff"] = field.history.cutoff
        self._history_tol, self._is_wanted = setup.history_tol, certify is not False

    def accept(self, steps: Sequence[Step], levels: Sequence[Level]) -> None:
        flow, field, (level,) = self._flow, self._field, levels
        log, energy = self._log, flow.energy(field)
        allowance = ROUNDING * (abs(energy) + abs(field.Y)) + flow.uncertainty(level)
        if field.has_single_modes:
            allowance += SINGLE_ROUNDING * abs(field.Y)
        if field.history.cutoff != self.state["cutoff"]:  # the history has moved its exponentials
            self.state["cutoff"] = field.history.cutoff
            allowance += self._history_tol * abs(field.Y)
        work = self._work(level.difference) + level.extra_work if field.source else 0.0
        log["energy"].append(energy)
        log["allowance"].append(allowance)
        log["work"].append(work)
        extra = field.Y / 2 + level.extra_energy
        self._certificate.record(field.levels.smooth > 2, extra, field.square, level.proved_ratio)
        self.troubled = self.state["first_uncertified"] is not None

    def _work(self, w: Array) -> float:
        """⟨source, w⟩ in the energy's norm, and a bound on what comes with added mass."""
        flow, field, space, symbols = self._flow, self._field, self._flow.space, self._flow.symbols
        work = symbols.inner(field.memory, w) - symbols.inner(field.history_term, w)
        moved = w[symbols.immobile]
        if not space.max(bool(moved.any())):
            return work
        with Loan(space) as loan:
            mu = flow.chemical_potential(field.values, field.spectrum, loan.spectrum())
            pull = mu[symbols.immobile] + symbols.concavity / 2 * moved
        return work + space.sum(float(symbols.immobile_weights @ (moved * pull)))

    def complaint(self, *, last: bool, endless: bool) -> str | None:
        return self._certificate.complaint(last, endless) if self._is_wanted else None

"""The scheme with a scalar auxiliary variable R, which stands for √(∫F + C₀) in the energy."""

import math
from collections.abc import Sequence

import numpy as np

from fbdf2._arrays import Array
from fbdf2._errors import StepFailure
from fbdf2.fields.field import Field
from fbdf2.fields.level import Level
from fbdf2.fields.setup import Setup
from fbdf2.fields.step import Step
from fbdf2.phasefield.flows.flow import Flow
from fbdf2.phasefield.splittings.linear import LinearSplitting
from fbdf2.space.space import Loan

_NEGLIGIBLE = 1e-30


class SAV(LinearSplitting):
    """Owns C₀, R and Q = √(∫F(φⁿ⁻¹) + C₀). With φ* = φⁿ⁻¹ + rₙ·wₙ₋₁ and R = ξ·Q, a step has

    μ = Lφⁿ + S·w + ξ·(2 − ξ)·f,    2Q·(R − Rₙ₋₁) = (2 − ξ)·⟨f, w⟩,    f = F′(φ*) − S·rₙ·wₙ₋₁.

    S is zero for short steps. The modified energy has R² − C₀ in place of ∫F.
    """

    name = "sav"

    def __init__(self, flow: Flow, setup: Setup, field: Field) -> None:
        super().__init__(flow, setup, field)
        F = self.sample("F", self.usual_values)
        self.state["C0"] = self.space.volume * float((np.ptp(F) or 1.0) - F.min())
        Q = self._root_of_energy(field.values)
        self._new_state = {"R": Q, "Q": Q}
        self.state |= self._new_state

    def solve(self, steps: Sequence[Step]) -> list[Level]:
        space, symbols, R, Q = self.space, self.symbols, self.state["R"], self.state["Q"]
        (step,) = steps
        S, ratio = self.least_stabiliser(step), self.ratio(step)
        with Loan(space) as loan:
            force, response, w = loan.spectrum(), loan.spectrum(), loan.spectrum()
            newest = self.field.levels.values[:2]
            space.loops.combine([1 + ratio, -ratio][: len(newest)], newest, phi := loan.field())
            force[:] = self.flow.force(phi)
            if S:
                space.add(force, -S * ratio, self.last_difference, force)
            # With ξ = 1 + δ the factor is 1 − δ², and w is that of δ = 0 plus δ²·response.
            self.solve_linear(step, force, self.flow.diagonal(step.B0, S, response), w)
            np.divide(symbols.mobility, response, out=response)
            response *= force
            a, b = self.product(force, w), self.product(force, response)
            delta = _smallest_root([b, -b, 2 * Q * Q + a, 2 * Q * (Q - R) - a])
            space.add(w, delta**2, response, w)
            extremes = self.field_after(step, w, phi)

            # R moves to the root of the true energy, as far as the step's dissipation pays for.
            true_root = self._root_of_energy(phi)
            spare = self.gamma(step) * symbols.inner(w, w)
            spare += self.product(w, np.multiply(symbols.linear, w, out=response))
            spare += 2 * S * self.product(w, w) if S else 0.0
            R = min(true_root, math.sqrt(((1 + delta) * Q) ** 2 + spare / 2))
            next_ratio = step.proposal.next_ratio
            if true_root > R and not self.needs_theorem:
                # A lagging R would spoil accuracy, but the theorem does not pay for this reset.
                R, next_ratio = true_root, 0.0
            self._new_state = {"R": R, "Q": true_root}

            level = Level(loan.keep(phi), loan.keep(w), extremes, proved_ratio=next_ratio)
            level.extra_energy = (R - true_root) * (R + true_root)
            if step.controlled or self.field.source:
                parts = [force, w, self.flow.force(phi)]
                space.loops.combine([1 - delta**2, S, -1], parts, force)
                self.assess(step, level, force)
                level.extra_work *= next_ratio > 0  # after a reset, Ẽ holds the true energy
        return [level]

    def accept(self, levels: Sequence[Level]) -> None:
        super().accept(levels)
        self.state |= self._new_state

    def _root_of_energy(self, phi: Array) -> float:
        space, offset = self.space, self.symbols.offset
        with Loan(space) as loan:
            F = self.bulk.evaluate("F", phi, loan.field())
            if offset:
                F += offset / 2 * phi**2
            square = space.cell * space.total(F) + self.state["C0"]
        if not 0 < square < math.inf:
            raise StepFailure(
                'method="sav" needs the integral of F to stay finite and above '
                f"{-self.state['C0']:g}, which it chose from the initial field and the wells of F"
            )
        return math.sqrt(square)


def _smallest_root(coefficients: list[float]) -> float:
    """The real root of a cubic that is nearest 0. The highest power comes first."""
    cubic = np.array(coefficients)
    if np.isfinite(cubic).all():
        cubic[abs(cubic) < _NEGLIGIBLE * abs(cubic).max()] = 0
        roots = np.roots(cubic)
        if (real := roots.real[roots.imag == 0]).size:
            root = real[np.argmin(abs(real))]
            # Eigenvalues are accurate only against the largest, so Newton's method polishes it.
            slope = np.polyval(np.polyder(cubic), root)
            polished = root - np.polyval(cubic, root) / slope if slope else root
            return float(min(root, polished, key=lambda x: abs(np.polyval(cubic, x))))
    raise StepFailure("the equation for the auxiliary variable of SAV has no finite solution")

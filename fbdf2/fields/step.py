"""The discrete equation of one step."""

from dataclasses import dataclass

from fbdf2._arrays import Array, Extremes
from fbdf2.fields.field import Field
from fbdf2.fractional.equation import Proposal
from fbdf2.fractional.memory.levels import Combination


@dataclass(slots=True)
class Step:
    """The scheme of the paper's section 3 for one field's new level u = uⁿ⁻¹ + w, in spectra:

        B₀·ŵ + 𝓛 + D(u)^ = 0

    The history term 𝓛 holds all earlier differences, less the source.
    """

    field: Field
    proposal: Proposal
    B0: float
    history_term: Array
    prediction: Combination
    tol: float
    relative_tol: float
    controlled: bool  # whether error control vouches for the solution nearest the prediction

    def tolerance(self, extremes: Extremes) -> float:
        """The error allowed in a field of this range."""
        low, high = extremes
        relative = self.relative_tol * (high if high > -low else -low)
        return relative if relative > self.tol else self.tol

"""The energy and the splitting that serve a model."""

from fbdf2.fractional.formulas import FORMULAS
from fbdf2.fractional.levels import Levels
from fbdf2.fractional.steps import Adaptive, Steps
from fbdf2.phasefield.anderson import Anderson
from fbdf2.phasefield.energy import Energy
from fbdf2.phasefield.methods import Method
from fbdf2.phasefield.mixing import DEPTH
from fbdf2.phasefield.mobility import VariableAllenCahn, VariableCahnHilliard
from fbdf2.phasefield.models import AllenCahn, CahnHilliard, GradientFlow, ThinFilm
from fbdf2.phasefield.quasilinear import QuasilinearEnergy
from fbdf2.phasefield.splitting import Implicit, Splitting
from fbdf2.phasefield.thin_film import FilmEnergy
from fbdf2.space.grid import Grid, layout
from fbdf2.space.space import Space


def energy_for(model: GradientFlow, space: Space) -> Energy:
    if isinstance(model, ThinFilm):
        return FilmEnergy(model, space)
    if isinstance(model, CahnHilliard) and model.variable_mobility is not None:
        return VariableCahnHilliard(model, space)
    if isinstance(model, AllenCahn) and model.variable_mobility is not None:
        return VariableAllenCahn(model, space)
    return Energy(model, space)


def splitting_for(method: Method, energy: Energy, levels: Levels) -> Splitting:
    if isinstance(energy, QuasilinearEnergy):
        return Anderson(energy, levels)
    return method.splitting(energy, levels)


def check_supported(model: GradientFlow, grid: Grid, method: Method, steps: Steps) -> None:
    """Refuse what a model cannot do, before any work."""
    if model.variable_mobility is not None and not isinstance(model, CahnHilliard | AllenCahn):
        raise ValueError(
            f"{type(model).__name__} sets variable_mobility, but only CahnHilliard and AllenCahn "
            "say where that stands in their equation. Derive the model from one of them"
        )
    if _is_quasilinear(model) and method.splitting is not Implicit:
        kind = "a thin film" if isinstance(model, ThinFilm) else "a variable_mobility"
        raise ValueError(
            f"method={method.name!r} is not available with {kind}. Use one of "
            + ", ".join(map(repr, FORMULAS))
        )
    if (
        model.variable_mobility is not None
        and isinstance(steps, Adaptive)
        and steps.certify is True
    ):
        raise ValueError(
            "certify=True needs an energy theorem, but none is known for a variable_mobility. "
            "Leave certify out"
        )
    has_constants = all(0 in basis.modes for basis in layout(grid).bases)
    if isinstance(model, AllenCahn) and model.conserve_mass and not has_constants:
        raise ValueError(
            "conserve_mass adds a constant to the rate of change of phi, which a 'dirichlet' "
            "boundary does not allow. Use 'neumann' or 'periodic'"
        )


def extra_fields(model: GradientFlow, grid: Grid) -> int:
    """The most arrays of a field's size that a model needs beyond the usual ones."""
    return 2 * DEPTH + 3 * len(grid.shape) + 4 if _is_quasilinear(model) else 0


def _is_quasilinear(model: GradientFlow) -> bool:
    return isinstance(model, ThinFilm) or model.variable_mobility is not None

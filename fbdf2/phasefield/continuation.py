"""Solving a step that its solver cannot take at once, and that cannot be made shorter."""

from collections.abc import Callable
from dataclasses import replace

from fbdf2._errors import StepFailure
from fbdf2.fractional.levels import Combination
from fbdf2.phasefield.step import FieldTrial, Step
from fbdf2.space.space import Loan

_MOST_STAGES = 200
_STAGE_FACTOR = 2.0  # between the σ of two stages
_STAGE_TOL = 1e-5  # of the largest |φ|


def by_continuation(step: Step, solve: Callable[[Step, Combination], FieldTrial]) -> FieldTrial:
    """Approach the step through easier ones, whose equations gain σ·(w − the last w).

    These follow the field downhill from the old level, so that of several solutions the step gets
    the one that the field falls into.
    """
    space, sigma = step.energy.space, step.B0
    with Loan(space) as loan:
        phi, w, term = loan.field(), loan.spectrum(), loan.spectrum()
        phi[:], w[:] = step.old, 0
        for _ in range(_MOST_STAGES):
            space.add(step.history_term, -sigma, w, term)
            eased = replace(step, B0=step.B0 + sigma, history_term=term, controlled=True)
            eased.relative_tol = _STAGE_TOL
            last = sigma < step.B0 / _STAGE_FACTOR**4
            try:
                trial = solve(step if last else eased, ([1.0], [phi]))
            except StepFailure as error:
                sigma, failure = sigma * _STAGE_FACTOR**2, error
                continue
            if last:
                return trial
            phi[:], w[:], sigma = trial.u, trial.difference, sigma / _STAGE_FACTOR
            space.give_back(trial.u, trial.difference)
    raise failure

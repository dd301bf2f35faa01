"""A gradient flow under step control."""

import math
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy
from typing import Any

from fbdf2._arrays import Array
from fbdf2._errors import EnergyLawWarning, ResolutionWarning, warn
from fbdf2.fractional.integrator import Equation, Integrator, Observer
from fbdf2.fractional.snapshots import Snapshots
from fbdf2.fractional.steps import Adaptive
from fbdf2.phasefield.control import field_controller
from fbdf2.phasefield.equation import FieldEquation
from fbdf2.phasefield.log import Log
from fbdf2.phasefield.setup import Setup
from fbdf2.phasefield.trajectory import Stats
from fbdf2.space.grid import layout
from fbdf2.space.ranks import Block
from fbdf2.space.space import Loan

_MANY_FAILURES, _LARGE_SHARE = 200, 0.25  # of the steps


class Run:
    """Owns an equation and its integrator. `Simulation` is its public face."""

    def __init__(self, setup: Setup, phi0: Array, *, quiet: bool = False) -> None:
        self.setup, self.equation = setup, (equation := FieldEquation(setup, phi0))
        self.levels, self._ranks = equation.levels, layout(setup.grid).ranks
        self.integrator = Integrator(field_controller(setup.steps, equation))
        certify = setup.steps.certify if isinstance(setup.steps, Adaptive) else None
        # Each warning comes once. True stands for one that has come, or is not wanted.
        self._warned = {
            "energy_law": quiet or certify is False or not equation.certificate,
            "resolution": quiet,
            "solver": quiet,
        }

    def check(self, t_end: float) -> None:
        """Refuse an end that the steps cannot reach."""
        self.integrator.controller.check(t_end)

    def advance(self, t_end: float, observers: Sequence[Observer] = ()) -> None:
        with self._ranks.guard():
            self.integrator.run(
                t_end,
                [
                    lambda: self.warn(last=self.levels.t == t_end, endless=t_end == math.inf),
                    *observers,
                ],
            )

    def warn(self, *, last: bool, endless: bool = False) -> None:
        """Give the warnings that are due. At the `last` step none waits for the next."""
        equation, warned = self.equation, self._warned
        if (
            not warned["energy_law"]
            and equation.certificate
            and (text := equation.certificate.complaint(last=last, endless=endless))
        ):
            self._warn_once("energy_law", text, EnergyLawWarning)
        if not warned["resolution"] and (text := equation.resolution.complaint(last=last)):
            self._warn_once("resolution", text, ResolutionWarning)
        state = equation.state
        if state.failures >= _MANY_FAILURES and not warned["solver"]:
            steps = self.levels.steps
            if state.failures > _LARGE_SHARE * steps:
                text = (
                    f"the solver has failed {state.failures} times in {steps} steps, the last time "
                    f"because {state.last_failure}. Shorter steps have mended that, but the run "
                    "may take very long. A smoother start or a finer grid may help"
                )
                self._warn_once("solver", text, UserWarning)

    def _warn_once(self, name: str, text: str, category: type[Warning]) -> None:
        self._warned[name] = True
        if self._ranks.rank == 0:
            warn(text, category)

    def snapshots(
        self,
        times: Iterable[float],
        t_end: float,
        save: Callable[[float, Array], None],
        phi0: Callable[[], Array],
    ) -> Snapshots:
        """An observer that calls `save(t, field)` with an array that is valid during the call.

        `phi0()` gives this process's block of the initial field, should a second run be needed.
        """
        space, shape = self.equation.space, layout(self.setup.grid).block.shape

        def evaluate(t: float, equation: Equation[Any]) -> None:
            with Loan(space) as loan:
                equation.value_at(t, field := loan.field())
                save(t, field.reshape(shape))

        def start_anew() -> Integrator:
            self.setup.require_memory()
            return Run(self.setup, phi0()).integrator

        return Snapshots(self.integrator, times, t_end, evaluate, start_anew)

    def field(self) -> Array:
        """This process's block of the newest level, which must not be changed or kept."""
        return self.levels.values[0].reshape(layout(self.setup.grid).block.shape)

    def newest(self) -> tuple[float, float, float]:
        """The time, the step and the energy."""
        return self.levels.t, self.levels.tau(), self.equation.log["energy"][-1]

    def log(self) -> Log:
        return Log(**self.equation.log)

    def stats(self) -> Stats:
        equation = self.equation
        return Stats(
            self.levels.steps,
            self.integrator.state["rejected"],
            int(self.log().iterations.sum()) + equation.state.unlogged_pairs,
            equation.state.max_modes,
            equation.splitting.state["newton_iterations"],
        )

    # A run is its setup, its log, `state()` and `arrays()`.

    def _parts(self) -> dict[str, dict[str, Any]]:
        """Each part keeps all the numbers that it remembers in its own `state`."""
        equation = self.equation
        return {
            "equation": vars(equation.state),
            "certificate": equation.certificate.state if equation.certificate else {},
            "predictor": equation.predictor.state,
            "tolerance": equation.tolerance.state,
            "resolution": equation.resolution.state,
            "splitting": equation.splitting.state,
            "controller": self.integrator.controller.state,
            "integrator": self.integrator.state,
            "warnings": self._warned,
        }

    def state(self) -> dict[str, Any]:
        """Plain numbers, the same on all ranks."""
        past = {"levels": self.levels.position, "history": self.equation.history.position}
        return deepcopy(self._parts() | past)

    def arrays(self) -> Iterator[tuple[str, Block, Array, float]]:
        """Each array with its name, its place in the whole, and a number that is this rank's own.

        An array is valid only until the next is asked for.
        """
        equation, spectral = self.equation, self.equation.space.transform.block
        for i, level in enumerate(self.levels.values):
            yield f"levels/{i}", layout(self.setup.grid).block, level, 0.0
        yield "spectrum", spectral, equation.spectrum, 0.0
        for name, spectrum in equation.splitting.arrays().items():
            yield f"splitting/{name}", spectral, spectrum, 0.0
        with Loan(equation.space) as loan:
            copy = loan.spectrum()
            for i in range(equation.history.arrays):
                yield f"history/{i}", spectral, copy, equation.history.read(i, copy)

    def restore(
        self, state: dict[str, Any], log: Log, load: Callable[[str, Block, Array], float]
    ) -> None:
        """Make a new run go on as the one that was saved. `load` undoes one entry of `arrays`."""
        equation, space, levels = self.equation, self.equation.space, self.levels
        for name, part in self._parts().items():
            part.update({key: deepcopy(state[name][key]) for key in part.keys() & state[name]})
        equation.log.update(
            {name: array("d", log[name].astype(float).tobytes()) for name in equation.log}
        )
        levels.position, equation.history.position = state["levels"], state["history"]
        levels.values += [space.take_field() for _ in levels.times[1:]]
        for i, level in enumerate(levels.values):
            load(f"levels/{i}", layout(self.setup.grid).block, level)
        load("spectrum", space.transform.block, equation.spectrum)
        space.transform.make_hermitian(equation.spectrum)  # as format version 2 did not keep it
        for name, spectrum in equation.splitting.arrays().items():
            load(f"splitting/{name}", space.transform.block, spectrum)
        with Loan(space) as loan:
            copy = loan.spectrum()
            for i in range(equation.history.arrays):
                equation.history.write(i, copy, load(f"history/{i}", space.transform.block, copy))

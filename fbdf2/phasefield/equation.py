"""A gradient flow as the integrator sees it."""

import math
from dataclasses import dataclass

from fbdf2 import _kernels
from fbdf2._arrays import Array
from fbdf2._errors import StepFailure
from fbdf2.fractional.integrator import Equation, Proposal, Trial
from fbdf2.fractional.levels import Levels
from fbdf2.fractional.steps import AccurateMesh, Adaptive
from fbdf2.fractional.theorems import Theorem
from fbdf2.phasefield.bulk import Extremes
from fbdf2.phasefield.certificate import Certificate
from fbdf2.phasefield.continuation import by_continuation
from fbdf2.phasefield.dynamics import energy_for, splitting_for
from fbdf2.phasefield.energy import Survey
from fbdf2.phasefield.log import Columns, start_columns
from fbdf2.phasefield.methods import method_named
from fbdf2.phasefield.predictor import Predictor, levels_kept
from fbdf2.phasefield.quasilinear import field_of
from fbdf2.phasefield.resolution import ResolutionWatch
from fbdf2.phasefield.setup import Setup
from fbdf2.phasefield.source import SourceTerm
from fbdf2.phasefield.step import FieldTrial, Step
from fbdf2.phasefield.tolerance import Tolerance
from fbdf2.space.space import Loan, Space


@dataclass(slots=True)
class Level(Trial):
    """A solved step with its spectrum and its energies."""

    step: Step
    solved: FieldTrial
    degree: int
    spectrum: Array
    survey: Survey


@dataclass
class _State:
    """The numbers that the next step depends on."""

    extremes: Extremes
    mean: float
    deviation: float
    change: float = 0.0  # ‖φⁿ − φⁿ⁻¹‖
    inertia: float = 0.0
    unlogged_pairs: int = 0
    max_modes: int = 0
    cutoff: int = 0
    failures: int = 0  # of the solver
    last_failure: str = ""


class FieldEquation(Equation[Level]):
    """Owns the levels, the history and the log of ∂ᵅφ = −Mμ + source."""

    bounded_growth = True

    def __init__(self, setup: Setup, phi0: Array) -> None:
        model, method, steps = setup.model, method_named(setup.method), setup.steps
        self.setup, self.alpha, self.formula = setup, model.alpha, method.formula
        self.space = space = Space(setup.grid, setup.threads)
        self.energy = energy = energy_for(model, space)
        self.theorem = (method.theorem if energy.has_law else Theorem)(
            self.alpha, energy.symbols.growth
        )
        self._source = SourceTerm(model.source, energy) if model.source else None
        self.forced = self._source is not None
        self._controlled = isinstance(steps, Adaptive | AccurateMesh)
        self._needs_theorem = not self._controlled or getattr(steps, "certify", None) is True
        self._unaccepted: tuple[Array, ...] = ()

        phi, self.spectrum = space.take_field(), space.take_spectrum()
        phi.reshape(phi0.shape)[...] = phi0
        first = energy.survey_start(phi, self.spectrum)
        self.state = _State(space.extremes(phi), first.mean, first.deviation)
        self.levels = Levels(0.0, phi, levels_kept(steps, self.formula.degree), space.loops)
        self._memory = space.take_spectrum()
        self._history_term = space.take_spectrum() if self.forced else self._memory
        self.history = _kernels.History(
            self._memory, self.alpha, setup.history_tol, 0.0, energy.symbols.metric, space.loops,
            self.formula.degree,
        )  # fmt: skip
        self.splitting = splitting_for(method, energy, self.levels)
        self.predictor = Predictor(space, self.levels, first.mean)
        self.tolerance = Tolerance(setup, energy, first, self.state.extremes)
        self.log: Columns = {}
        start_columns(self.log, t=0, tau=0, mass=first.mean * space.volume, iterations=0)
        self.certificate = None
        if energy.has_law:
            measured = getattr(steps, "certify", None) == "measured" or not self.theorem.exists
            self.certificate = Certificate(self.log, first.energy, self.theorem, not measured)
        else:
            unknown = dict.fromkeys(["modified_energy", "allowance", "work"], math.nan)
            start_columns(self.log, energy=first.energy, certified=0, **unknown)
        self.resolution = ResolutionWatch(model, space, energy.symbols)

    def attempt(self, proposal: Proposal) -> Level:
        """Solve B₀·w + 𝓛 = −M(Lφ + F′(φ)) + source for φ = φⁿ⁻¹ + w (the paper's section 3)."""
        space, t = self.space, proposal.t
        if self._unaccepted:
            arrays, self._unaccepted = self._unaccepted, ()
            space.give_back(*arrays)
        degree = proposal.degree or self.history.stable_degree(t)
        step = self._step(proposal, self.history.split(t, degree))
        space.pairs = 0
        try:
            if proposal.insists:
                solved = by_continuation(step, self.splitting.solve)
            else:
                solved = self.splitting.solve(step, self.predictor.predict(t))
        except StepFailure as failure:
            self.state.failures += 1
            self.state.last_failure = str(failure)
            raise
        finally:
            self.state.unlogged_pairs += space.pairs
        return self._measure(step, solved, degree)

    def _step(self, proposal: Proposal, B0: float) -> Step:
        state = self.state
        if self._source:
            source = self._source.spectrum(proposal.forcing_time, self._history_term)
            self.space.add(self._memory, -1, source, self._history_term)
        tol, relative_tol = self.tolerance.of_solver(state.extremes)
        return Step(
            self.energy, self.alpha, proposal.t, B0, self._history_term, self.levels.values[0],
            self.spectrum, state.extremes, tol, relative_tol, proposal.next_ratio,
            self._controlled, state.inertia, self._controlled and self.setup.tol is None,
            self._needs_theorem, self.forced, proposal.forcing_time,
        )  # fmt: skip

    def _measure(self, step: Step, solved: FieldTrial, degree: int) -> Level:
        energy, phi, w = self.energy, solved.u, solved.difference
        self.space.transform.make_hermitian(w)
        spectrum = self.space.take_spectrum()
        self._unaccepted = (phi, w, spectrum)
        survey = energy.survey(phi, step.old, self.state.mean, self.spectrum, w, spectrum)
        return Level(step.t, phi, step, solved, degree, spectrum, survey)

    def _record(self, trial: Level) -> None:
        energy, state, log, survey, solved = (
            self.energy,
            self.state,
            self.log,
            trial.survey,
            trial.solved,
        )
        w, work = solved.difference, 0.0
        if self._source and self.certificate:
            inner = energy.symbols.inner
            work = inner(self._memory, w) - inner(self._history_term, w)
            work += self._source.work_on_immobile_modes(trial.u, trial.spectrum, w)
            work += solved.splitting_work
        memory, square = self.space.sums(self.history.weigh(w))
        log["t"].append(trial.t)
        log["tau"].append(trial.t - self.levels.times[0])
        log["mass"].append(survey.mean * self.space.volume)
        log["iterations"].append(state.unlogged_pairs)
        if self._controlled and survey.change:
            state.inertia = square / survey.change / survey.change
        if not self.certificate:
            log["energy"].append(survey.energy)
            for name in ("modified_energy", "allowance", "work", "certified"):
                log[name].append(log[name][0])
            return
        tol = trial.step.tolerance(solved.extremes) if self.splitting.iterates else 0.0
        self.certificate.record(
            is_smooth=self.levels.smooth > 1,
            energy=survey.energy,
            nonlocal_energy=survey.energy + memory / 2 + solved.extra_energy,
            square=square,
            next_ratio=solved.next_ratio,
            allowance=energy.uncertainty(survey, memory, solved.extremes, tol)
            + self.setup.history_tol * abs(memory) * (self.history.cutoff != state.cutoff),
            work=work,
        )
        state.cutoff = self.history.cutoff

    def accept(self, trial: Level) -> None:
        space, state, survey, solved = self.space, self.state, trial.survey, trial.solved
        self.energy.check(trial.u)
        self._record(trial)
        if self.resolution.is_due(self.levels.steps):
            # The old spectrum has served, and takes that of ∂ᵅφ.
            derivative = space.add(self._memory, trial.step.B0, solved.difference, self.spectrum)
            self.resolution.look(trial.t, trial.spectrum, derivative, survey.mean, survey.deviation)
        self.predictor.accept(trial.t, trial.u, survey.mean)
        self.splitting.accept(solved)
        self.history.accept()
        self.tolerance.accept(survey, solved.extremes)
        dropped = self.levels.push(trial.t, trial.u, trial.degree)
        space.give_back(*dropped, self.spectrum, solved.difference)
        self.spectrum, self._unaccepted = trial.spectrum, ()
        state.extremes, state.mean, state.deviation = solved.extremes, survey.mean, survey.deviation
        state.change, state.unlogged_pairs = survey.change, 0
        if (modes := self.history.modes) > state.max_modes:
            state.max_modes = modes

    def value_at(self, t: float, out: Array) -> None:
        levels, bulk = self.levels, self.energy.bulk
        if t in levels.times:
            out[:] = levels.values[levels.times.index(t)]
            return
        levels.evaluate(t, out)
        if bulk.bounded and not bulk.contains(self.space.extremes(out)):
            # A polynomial can leave the potential's domain, but the chord of its interval cannot.
            ends = slice(0, 2) if t >= levels.times[1] else slice(1, 3)
            weights = _kernels.lagrange_weights(levels.times[ends], t)
            self.space.loops.combine(weights, levels.values[ends], out)

    def errors(self, trial: Level, degrees: range) -> list[float]:
        mean, (in_pattern, in_mean) = trial.survey.mean, trial.solved.splitting_error
        pattern_tol, mean_tol = self.tolerance.of_level(mean, trial.survey.deviation)
        splitting = math.hypot(in_pattern / pattern_tol, in_mean / mean_tol)
        return [
            math.hypot(in_pattern / pattern_tol, in_mean / mean_tol, splitting)
            for in_pattern, in_mean in self.predictor.errors(trial.t, trial.u, mean, degrees)
        ]

    def look_ahead(self, t_end: float) -> None:
        assert self._source
        self.tolerance.look_ahead(
            self._source, self.alpha, self.levels.t, t_end, self.state.extremes
        )

    def restart(self) -> None:
        self.history.restart()
        self.levels.restart()

    def may_jump(self, trial: Level) -> bool:
        """Only a singular source can make a gradient flow blow up."""
        if not self._source:
            return True
        change = self._source.field(trial.step.forcing_time) - self._source.field(self.levels.t)
        return self.forcing_norm(change) <= trial.step.B0

    def forcing(self, t: float) -> Array | None:
        return self._source.field(t) if self._source else None

    def forcing_norm(self, forcing: Array) -> float:
        mean, deviation = self.space.mean_and_deviation(forcing)
        pattern_tol, mean_tol = self.tolerance.of_level(self.state.mean, self.state.deviation)
        return math.hypot(deviation / pattern_tol, mean / mean_tol)

    def rate(self) -> float:
        return self.state.change / self.levels.tau()

    def initial_rate(self, t: float) -> float:
        with Loan(self.space) as loan:
            drift = self.energy.drift(
                field_of(self.space, self.spectrum).copy(), self.spectrum, loan.spectrum()
            )
            if self._source:
                if not self.levels.steps:
                    self._source.warn_if_random(t)
                try:
                    drift -= self._source.spectrum(t, loan.spectrum())
                except StepFailure:  # the first step will report it
                    return 0.0
            return self.tolerance.rtol * self.forcing_norm(
                self.space.to_field([drift], loan.field())
            )

    def growth(self, t: float) -> float:
        return self.theorem.growth

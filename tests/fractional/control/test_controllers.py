"""The integrator and the controllers, on an equation that only replays a given function."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import fbdf2
from fbdf2._errors import StepFailure
from fbdf2._kernels import Team
from fbdf2.fractional.control.steps import as_steps
from fbdf2.fractional.equation import Equation
from fbdf2.fractional.integrator import Integrator
from fbdf2.fractional.memory.formulas import FORMULAS
from fbdf2.fractional.memory.levels import Levels

TOLERANCE = 1e-4


class Replay(Equation):
    alpha = 1.0

    def __init__(self, u, method="fbdf2", growth=0.0, solvable=math.inf):
        self.u, self.solvable, self.formula = u, solvable, FORMULAS[method]
        self.theorem = self.formula.theorem(self.alpha, growth)
        self.levels = Levels(0.0, np.array([u(0.0)]), 8, Team(1))
        self.t, self.degrees = [0.0], []

    def attempt(self, proposal):
        if proposal.t - self.levels.t > self.solvable:
            raise StepFailure("it is too long")
        self.degree = proposal.degree
        return SimpleNamespace(t=proposal.t, u=np.array([self.u(proposal.t)]))

    def accept(self, trial):
        self.levels.push(trial.t, trial.u, self.degree)
        self.t.append(trial.t)
        self.degrees.append(self.degree)

    def errors(self, trial, degrees, settled):
        polynomials = (self.levels.polynomial(trial.t, k + 1) for k in degrees)
        return [abs(trial.u - np.dot(*each))[0] / TOLERANCE for each in polynomials]

    def rate(self):
        return abs(self.u(self.t[-1]) - self.u(self.t[-2])) / self.levels.tau()

    def initial_layer(self, in_view, accurate_after):
        return 1e-5, 0.1

    restart = forcing = forcing_norm = None


def levels_of(equation, steps, t_end=10.0):
    Integrator(as_steps(steps)._controller(equation)).run(t_end)
    assert equation.t[-1] == t_end
    return np.array(equation.t)


def front(t):
    return math.tanh(20 * (t - 5)) + math.sin(t)


@pytest.mark.parametrize("certify", ["measured", True, False])
def test_no_step_errs_by_more_than_twice_its_tolerance(certify):
    t = levels_of(Replay(front), fbdf2.Adaptive(certify=certify))
    u = np.array([front(level) for level in t])
    errors = [
        abs(np.polyfit(t[n - 3 : n] - t[n], u[n - 3 : n], 2)[-1] - u[n]) / TOLERANCE
        for n in range(3, t.size)
    ]
    assert max(errors) <= (1 if certify == "measured" else 2) and np.median(errors) > 0.5


def test_the_theorem_bounds_steps_only_when_asked():
    proved = np.diff(levels_of(Replay(abs, growth=10), fbdf2.Adaptive(certify=True)))
    assert proved.max() == pytest.approx(0.15, 0.01)  # Theorem 3.1 at α = 1 and ratio 1
    assert min(proved[1:] / proved[:-1]) > fbdf2.theory.MIN_RATIO
    assert np.diff(levels_of(Replay(abs, growth=10), fbdf2.Adaptive())).max() > 2


def test_the_degree_rises_where_that_pays_and_falls_at_a_kink():
    second, fifth = (
        Replay(lambda t: math.sin(t) + abs(t - 5), name) for name in ("fbdf2", "fbdf5")
    )
    t = levels_of(fifth, None)
    assert t.size < 0.7 * levels_of(second, None).size
    assert max(fifth.degrees) == 5 and min(np.array(fifth.degrees)[abs(t[1:] - 5) < 0.01]) == 2


def test_steps_land_on_stops_and_between_them():
    t = levels_of(Replay(math.sin), fbdf2.Adaptive(stops=[3, 3.001, 77]))
    assert {3, 3.001} <= set(t) and ((t > 3) & (t < 3.001)).sum() >= 3


def test_the_papers_rule():
    t = levels_of(Replay(lambda t: 0.3 * t), fbdf2.RateAdaptive(eta=100))
    np.testing.assert_allclose(t[:31], 0.01 * (np.arange(31) / 30) ** 2)
    np.testing.assert_allclose(np.diff(t)[40:-2], 0.1 / math.sqrt(1 + 100 * 0.3**2))


@pytest.mark.parametrize("steps", [fbdf2.Adaptive(), fbdf2.RateAdaptive()])
def test_a_failed_step_is_cut(steps):
    assert np.diff(levels_of(Replay(lambda t: 0.0, solvable=0.05), steps)).max() <= 0.05


@pytest.mark.parametrize("steps", [0.5, [0, 0.01, 0.5, 10]])
def test_a_given_step_is_never_changed(steps):
    with pytest.raises(fbdf2.ConvergenceError, match=r"to 0\.5 .*too long.*Adaptive"):
        levels_of(Replay(math.sin, solvable=0.05), steps)

"""What `solve_fode` shares with SciPy's `solve_ivp`, and its result."""

import math
import pickle

import numpy as np
import pytest
from reference import mittag_leffler
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fbdf2


def decay(t, y):
    return -y


def predation(t, y, rate):
    return [rate * y[0] - y[0] * y[1], y[0] * y[1] - 3 * y[1]]


def event(function, **attributes):
    vars(function).update(attributes)
    return function


@pytest.mark.parametrize("terminal", [False, True, 2])
@pytest.mark.parametrize("direction", [-1, 0, 1])
@pytest.mark.slow
def test_events_match_solve_ivp(direction, terminal):
    if terminal > 1:
        pytest.importorskip("scipy", "1.13", "solve_ivp counts the zeros of an event from 1.13 on")

    events = [
        event(lambda t, y, rate: y[0] - 2 * rate, direction=direction, terminal=terminal),
        lambda t, y, rate: y[1] - y[0],
        lambda t, y, rate: 1,
    ]
    options = {"args": (1.5,), "events": events}
    ours = fbdf2.solve_fode(predation, [5, 3], 8, alpha=1, rtol=1e-8, **options)
    theirs = solve_ivp(predation, (0, 8), [5, 3], "DOP853", rtol=1e-10, atol=1e-12, **options)
    assert len(ours.t_events[0]) > 0 and ours.y_events[2].shape == (0, 2)
    for i in range(3):
        np.testing.assert_allclose(ours.t_events[i], theirs.t_events[i], atol=2e-6)
        assert np.shape(ours.t_events[i]) == np.shape(theirs.t_events[i])
        np.testing.assert_allclose(ours.y_events[i], theirs.y_events[i].reshape(-1, 2), atol=2e-5)
    assert ours.t[-1] == pytest.approx(theirs.t[-1], abs=2e-6)
    np.testing.assert_allclose(ours.y[-1], theirs.y[:, -1], atol=2e-5)


@pytest.mark.parametrize(("alpha", "level"), [(0.5, 0.5), (0.3, 0.99), (1.8, 0)])
@pytest.mark.parametrize("save_at", [None, [1e-9, 4]])
def test_a_terminal_event_ends_the_run_however_early(alpha, level, save_at):
    reached = event(lambda t, y: y - level, terminal=True)
    solution = fbdf2.solve_fode(
        decay, 1, 5, alpha=alpha, events=reached, rtol=1e-7, save_at=save_at
    )
    exact = brentq(lambda t: mittag_leffler(-(t**alpha), alpha) - level, 0, 2, xtol=1e-20)
    assert solution.t_events[0] == pytest.approx([exact], rel=1e-4)
    assert solution.t[-1] == solution.t_events[0][0] and solution.y[-1] == pytest.approx(level)


def test_events_that_a_long_step_could_hide():
    """The solution is so smooth that its steps would span many zeros."""
    solution = fbdf2.solve_fode(
        lambda t, y: 1, 0, 100, alpha=1, events=lambda t, y: math.sin(y + 1)
    )
    np.testing.assert_allclose(solution.t_events[0], np.pi * np.arange(1, 33) - 1)


def test_tolerances_are_short_for_adaptive():
    short = fbdf2.solve_fode(decay, [1, 2], 9, alpha=1, rtol=1e-6, atol=[1e-3, 1e-9])
    long = fbdf2.solve_fode(
        decay, [1, 2], 9, alpha=1, steps=fbdf2.Adaptive(1e-6, atol=[1e-3, 1e-9])
    )
    np.testing.assert_array_equal(short.y, long.y)


def test_each_component_has_its_own_atol():
    def run(atol):
        return fbdf2.solve_fode(lambda t, y: [0, -y[1]], [1, 1], 30, alpha=1, rtol=1e-6, atol=atol)

    tight, loose = run([1e-3, 1e-20]), run([1e-20, 1e-3])
    assert tight.y[-1, 1] == pytest.approx(math.exp(-30), rel=1e-3, abs=0)
    assert loose.stats.steps < tight.stats.steps / 3


def test_args_reach_jac():
    def jac(t, y, rate):
        return -rate

    y = fbdf2.solve_fode(lambda t, y, rate: -rate * y, 1, 1, alpha=0.5, jac=jac, args=[3]).y
    assert y[-1] == pytest.approx(mittag_leffler(-3, 0.5), rel=1e-3)


@pytest.mark.slow
def test_the_degree_varies_by_default():
    def run(**options):
        return fbdf2.solve_fode(decay, 1, 10, alpha=0.7, rtol=1e-8, **options)

    assert run().stats == run(method="fbdf5").stats
    assert run().stats.steps < run(method="fbdf2").stats.steps / 5


@pytest.mark.parametrize("method", ["l1", "fbdf2", "fbdf3", "fbdf4", "fbdf5"])
def test_the_solution_between_levels(method):
    solution = fbdf2.solve_fode(decay, [1, 2j], 5, alpha=0.6, rtol=1e-5, method=method)
    t = np.geomspace(1e-9, 5, 60).reshape(20, 3)
    exact = mittag_leffler(-(t.ravel() ** 0.6), 0.6).reshape(20, 3, 1) * [1, 2j]
    np.testing.assert_allclose(solution(t), exact, rtol=1e-3 if method == "l1" else 3e-4)
    np.testing.assert_array_equal(solution(solution.t), solution.y)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(solution))(t), solution(t))


def test_a_solution_refuses_times_that_it_does_not_know():
    with pytest.raises(ValueError, match="between 0"):
        fbdf2.solve_fode(decay, 1, 1, alpha=0.5)(1.1)
    with pytest.raises(ValueError, match="too early"):
        fbdf2.solve_fode(decay, 1, 1, alpha=0.1)(1e-40)
    with pytest.raises(ValueError, match="save_at"):
        fbdf2.solve_fode(decay, 1, 1, alpha=0.5, save_at=[0.5])(0.25)


def test_repr_and_progress(capsys):
    solution = fbdf2.solve_fode(decay, [1, 2], 1, alpha=0.5, steps=0.25, progress=True)
    assert repr(solution) == "<FodeSolution: t from 0 to 1 in 4 steps, y of shape (5, 2)>"
    assert capsys.readouterr().err.endswith("t = 1/1  tau = 2.50e-01  00:00 left\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("y0", "panels", "curves"), [([1, 2j], 1, 4), ([1, 1e9], 2, 1), (range(50), 2, 0)]
)
def test_plot(y0, panels, curves, tmp_path):
    figure = fbdf2.solve_fode(decay, list(y0), 1, alpha=0.5).plot(tmp_path / "y.svg")
    assert (len(figure.axes), len(figure.axes[0].lines)) == (panels, curves)
    assert (tmp_path / "y.svg").exists()


@pytest.mark.parametrize(
    "result",
    [
        lambda y: [-y[0], -y[1]],
        lambda y: (-y[0], -y[1]),
        lambda y: -y[::-1].copy()[::-1],
        lambda y: np.stack([-y, y], axis=1)[:, 0],
        lambda y: (-y).astype(">f8"),
        lambda y: np.negative(y, out=y),
    ],
)
def test_f_may_return_any_row_of_numbers_and_may_overwrite_y(result):
    found = fbdf2.solve_fode(lambda t, y: result(y), [1, 2], 1, alpha=0.5, steps=0.1)
    np.testing.assert_array_equal(
        found.y, fbdf2.solve_fode(decay, [1, 2], 1, alpha=0.5, steps=0.1).y
    )


def test_errors_in_f_reach_the_user():
    with pytest.raises(ValueError, match="could not convert"):
        fbdf2.solve_fode(lambda t, y: float("x") if t > 0.5 else -y, 1, 1, alpha=0.5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"t_end": (0, 1)}, "no span.*t0="),
        ({"t_eval": [1]}, "save_at"),
        ({"dense_output": True}, r"solution\(t\)"),
        ({"max_step": 1}, "tau_max"),
        ({"colour": 1}, "no argument 'colour'"),
        ({"method": "Radau"}, "fbdf5"),
        ({"rtol": 1e-6, "steps": 0.1}, "give them or steps"),
        ({"atol": [1, 2, 3]}, "atol must be one number or have the shape of y0"),
        ({"args": 3}, r"args=\(3,\)"),
        ({"events": 3}, "events must be a function"),
        ({"events": lambda t, y: y}, "an event must return one real number"),
        ({"events": event(lambda t, y: t, terminal=1.5)}, "terminal must be"),
        ({"f": lambda t, y: 1j * y if t > 0.5 else y}, "turned complex"),
        ({"f": lambda t, y: y[:, np.newaxis]}, "must return the shape of y0"),
    ],
)
def test_other_habits_get_an_error_that_names_ours(change, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        fbdf2.solve_fode(**{"f": decay, "y0": [1, 2], "t_end": 1, "alpha": 0.5} | change)


@pytest.mark.parametrize("steps", [None, 7.0])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("function", "zeros"),
    [
        (lambda y: float(y < 5), [5]),
        (lambda y: max(5 - y, 0), [5]),
        (lambda y: float(y < 5) - float(y > 5.5), [5]),
        (lambda y: float(y < 5 or 50 < y < 333), [5, 333]),
    ],
)
def test_an_event_that_stays_zero_is_found_where_it_first_is(function, zeros, sign, steps):
    flat = event(lambda t, y: sign * function(y), direction=-sign)
    solution = fbdf2.solve_fode(lambda t, y: 1.0, 0, 1000, alpha=1, events=flat, steps=steps)
    np.testing.assert_allclose(solution.t_events[0], zeros, rtol=1e-10)

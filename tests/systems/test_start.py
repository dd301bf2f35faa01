"""The first steps of a run whose end lies far beyond its own time scales, and their cost."""

import numpy as np
import pytest
import scipy.special

import fbdf2

EARLY = np.array([0.3, 1, 30])
each_end = pytest.mark.parametrize("t_end", [1e6, 1e7, 1e9, 1e12])
# The options of `solve_fode`, the right side, and the solution from y = 0.
PROBLEMS = {
    "a fading force": ({"alpha": 1}, lambda t, y: np.exp(-t), lambda t: -np.expm1(-t)),
    "a throw": ({"alpha": 2, "dy0": 3}, lambda t, y: -9.8, lambda t: 3 * t - 4.9 * t**2),
}


@each_end
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_start_from_zero_is_followed(name, t_end):
    options, f, exact = PROBLEMS[name]
    solution = fbdf2.solve_fode(f, 0, t_end, **options)
    assert solution.y[-1] == pytest.approx(exact(t_end), 5e-4) and solution.stats.steps < 150
    times = EARLY[1e-12 * t_end <= EARLY]  # a solution may refuse earlier ones
    np.testing.assert_allclose(solution(times), exact(times), 5e-4)


@each_end
@pytest.mark.parametrize("name", PROBLEMS)
def test_early_snapshots_of_a_start_from_zero(name, t_end):
    options, f, exact = PROBLEMS[name]
    solution = fbdf2.solve_fode(f, 0, t_end, save_at=EARLY, **options)
    assert solution.t.tolist() == [0, *EARLY, t_end]
    np.testing.assert_allclose(solution.y, exact(solution.t), 5e-4)


def test_a_time_that_the_first_steps_do_not_resolve_is_refused():
    solution = fbdf2.solve_fode(lambda t, y: np.exp(-t), 0, 1e12, alpha=1)
    with pytest.raises(ValueError, match=r"t = 0\.3 is too early.*save_at"):
        solution(0.3)


@pytest.mark.parametrize("options", [{}, {"save_at": [1e-9, 1]}, {"steps": 0.1}])
def test_every_call_of_f_is_counted(options):
    calls = []
    solution = fbdf2.solve_fode(lambda t, y: calls.append(t) or -y, 1, 10, alpha=0.2, **options)
    assert solution.stats.evaluations == len(calls)


def test_large_forcing_to_come_does_not_loosen_the_start():
    assert fbdf2.solve_fode(lambda t, y: t**3, 0, 1e4, alpha=1, save_at=[0.01]).y[
        1
    ] == pytest.approx(2.5e-9, 1e-3)
    solution = fbdf2.solve_fode(
        lambda t, y: np.exp(t) - y, 0, 600, alpha=1, events=lambda t, y: y - 10
    )
    assert solution.t_events[0] == pytest.approx([np.arcsinh(10)], 1e-4)


@pytest.mark.parametrize("alpha", [0.3, 1])
def test_rounding_errors_of_a_forcing_that_starts_from_zero_are_not_chased(alpha):
    plain, exact = (
        fbdf2.solve_fode(lambda t, y, g=g: g(t) - y, 0, 10, alpha=alpha)
        for g in (lambda t: 1 - np.cos(t), lambda t: 2 * np.sin(t / 2) ** 2)
    )
    assert plain.y[-1] == pytest.approx(exact.y[-1], 1e-3) and plain.stats.steps < 1000


@pytest.mark.parametrize("t_end", [1e9, 1e12])
def test_a_brief_rise_from_zero_is_followed_with_save_at(t_end):
    y = fbdf2.solve_fode(lambda t, y: np.exp(-t), 0, t_end, alpha=0.5, save_at=[]).y[-1]
    assert y == pytest.approx(2 / np.sqrt(np.pi) * scipy.special.dawsn(np.sqrt(t_end)), 2e-3)


def test_a_singular_forcing_at_a_later_start_is_no_jump():
    """y = (t − 2)^0.3 in the first component, whose forcing goes as (t − 2)^0.1."""
    factor = scipy.special.gamma(1.3) / scipy.special.gamma(1.1)
    solution = fbdf2.solve_fode(
        lambda t, y: [factor * (t - 2) ** 0.1, y[0]], [0, 0], 3, alpha=[0.2, 1], t0=2, rtol=1e-9
    )
    assert solution.y[-1] == pytest.approx([1, 1 / 1.3], 1e-7)

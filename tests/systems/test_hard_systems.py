"""Switches, edges of the domain, wrong Jacobians and disparate scales."""

import math

import numpy as np
import pytest
from product_integration import extrapolated
from reference import mittag_leffler
from scipy import sparse
from scipy.integrate import solve_ivp

import fbdf2


@pytest.mark.parametrize(
    ("f", "y0", "t_end", "alpha", "level"),
    [(lambda t, y: 1.0 * (y < 1), 0, 5, 0.8, 1), (lambda t, y: -np.sign(y), 1, 3, 0.9, 0)],
)
def test_a_solution_sticks_at_a_switch(f, y0, t_end, alpha, level):
    solution = fbdf2.solve_fode(f, y0, t_end, alpha=alpha)
    travelled = np.minimum(solution.t**alpha / math.gamma(1 + alpha), 1)
    np.testing.assert_allclose(solution.y, y0 + (level - y0) * travelled, atol=2e-3)
    assert solution.y[-1] == pytest.approx(level, abs=1e-10)
    assert solution.stats.evaluations < 8000


def test_dry_friction_stops_where_the_spring_cannot_overcome_it():
    """Each half turn shortens the swing by 0.6: from 2 to −1.4, 0.8 and −0.2."""

    def f(t, y):
        return [y[1], -y[0] - 0.3 * np.sign(y[1])]

    solution = fbdf2.solve_fode(f, [2, 0], 20, alpha=1, rtol=1e-6)
    swings = solution([np.pi, 2 * np.pi, 3 * np.pi, 20])
    np.testing.assert_allclose(swings, [[-1.4, 0], [0.8, 0], [-0.2, 0], [-0.2, 0]], atol=5e-5)
    assert solution.stats.evaluations < 15_000


def test_a_solution_leaves_a_switch_when_the_force_grows():
    y = fbdf2.solve_fode(lambda t, y: t - np.sign(y), 0, 2, alpha=0.7, save_at=[0.9]).y
    np.testing.assert_allclose(y, [0, 0, 1 / math.gamma(2.7)], atol=5e-4)


@pytest.mark.slow
def test_noise_above_the_tolerance_is_refused_by_name():
    noise = np.random.default_rng(0)
    with pytest.raises(fbdf2.ConvergenceError, match="noisy") as caught:
        fbdf2.solve_fode(lambda t, y: noise.normal() - y, 1, 1, alpha=0.5, rtol=1e-8)
    assert caught.value.solution.stats.evaluations < 200_000


@pytest.mark.parametrize("sqrt", [np.sqrt, math.sqrt])
def test_a_tank_drains_to_the_edge_of_the_domain(sqrt):
    solution = fbdf2.solve_fode(lambda t, y: -sqrt(y), 1, 10, alpha=1)
    np.testing.assert_allclose(solution.y, np.maximum(1 - solution.t / 2, 0) ** 2, atol=1e-5)


def test_a_start_on_the_edge_of_the_domain():
    def f(t, y):
        return np.sqrt(abs(1 - y)) - 1

    y = fbdf2.solve_fode(lambda t, y: np.sqrt(1 - y) - 1, 1, 1, alpha=0.8, rtol=1e-6).y
    assert y[-1] == pytest.approx(0.52766, rel=1e-4)
    assert y[-1] == pytest.approx(extrapolated(f, 1.0, 1, 0.8)[0], abs=1e-5)


@pytest.mark.slow
def test_leaving_the_domain_is_refused_by_name():
    with pytest.raises(fbdf2.ConvergenceError, match="domain") as caught:
        fbdf2.solve_fode(lambda t, y: -1 - np.sqrt(y), 1, 2, alpha=1)
    assert caught.value.solution.t[-1] == pytest.approx(2 - 2 * math.log(2), abs=1e-3)


@pytest.mark.parametrize("jac", [-3, 0, 10, -1e3, -1e12])
@pytest.mark.parametrize("steps", [None, fbdf2.graded_mesh(50, 100, 3)], ids=["adaptive", "given"])
def test_a_wrong_jac_never_changes_the_answer(jac, steps):
    y = fbdf2.solve_fode(lambda t, y: -10 * y, 1, 50, alpha=0.7, jac=jac, steps=steps).y
    assert y[-1] == pytest.approx(mittag_leffler(-10 * 50**0.7, 0.7), rel=1e-3)  # 0.002173


@pytest.mark.slow
def test_a_wrong_jac_that_differences_cannot_replace_is_named():
    jac = -1e12 * sparse.identity(400)
    with pytest.raises(fbdf2.ConvergenceError, match="jac is too far"):
        fbdf2.solve_fode(lambda t, y: -y, np.ones(400), 1, alpha=0.7, jac=jac, steps=0.1)


@pytest.mark.parametrize("mass", [None, np.array([[2.0, 1], [1, 1]])])
@pytest.mark.parametrize("alpha", [0.2, [0.9, 0.2]])
def test_fast_growth_beside_faster_decay_is_not_stepped_over(alpha, mass):
    def f(t, y):
        rates = np.array([-1e5 * y[0], 1000 * y[1] * (1 - y[1])])
        return rates if mass is None else mass @ rates

    y = fbdf2.solve_fode(f, [1, 1e-3], 1, alpha=alpha, mass=mass).y
    assert y[-1, 1] == pytest.approx(1 - 1e-3 / math.gamma(0.8), abs=2e-5)


@pytest.mark.parametrize(("alpha", "rate"), [(1, 1e20), (0.3, 1e6)])
def test_growth_within_the_rounding_of_t_is_refused(alpha, rate):
    with pytest.raises(fbdf2.ConvergenceError, match="grows there faster"):
        fbdf2.solve_fode(lambda t, y: rate * (t > 1) * y * (1 - y), 0.01, 2, alpha=alpha)


def test_decay_within_the_rounding_of_t_is_followed():
    y = fbdf2.solve_fode(
        lambda t, y: 1e8 * ([1, 5] - y), [0.01, 9], 2, alpha=0.4, t0=1, rtol=1e-8
    ).y
    exact = [1, 5] + np.array([-0.99, 4]) * mittag_leffler(-1e8, 0.4)
    np.testing.assert_allclose(y[-1], exact, rtol=1e-9)


def test_a_pole_is_not_taken_for_a_switch():
    with pytest.raises(fbdf2.ConvergenceError, match="blow up"):
        fbdf2.solve_fode(lambda t, y: 1 / (t - 0.5003), 1, 1, alpha=1)


@pytest.mark.parametrize("alpha", [0.7, 1])
def test_a_constraint_may_jump(alpha):
    def f(t, y):
        return [y[1] - y[0], 1 + (t > 0.5) - y[1]]

    y = fbdf2.solve_fode(f, [1, 1], 1, alpha=alpha, mass=np.diag([1, 0])).y
    np.testing.assert_allclose(y[-1], [2 - mittag_leffler(-(0.5**alpha), alpha), 2], rtol=1e-4)


def epidemic(t, y, people, contacts=0.5):
    infections = contacts * y[0] * y[1] / people
    return np.array([-infections, infections - 0.1 * y[1], 0.1 * y[1]])


@pytest.mark.parametrize("people", [6e7, 1e9])
@pytest.mark.slow
def test_one_infected_person_among_many(people):
    y0 = [people - 1, 1, 0]
    y = fbdf2.solve_fode(epidemic, y0, 365, alpha=0.9, args=[people], save_at=[30]).y
    exact = extrapolated(lambda t, y: epidemic(t, y, people), y0, 30, 0.9, steps=80)
    assert y[1, 1] == pytest.approx(exact[1], rel=5e-3)
    assert y[1, 1] == pytest.approx(56_515, rel=0.02)
    np.testing.assert_allclose(y.sum(axis=1), people)


def test_a_second_wave_grows_from_the_few_cases_left():
    def f(t, y):
        return epidemic(t, y, 1e9, 0.5 if t < 20 or t > 250 else 0)

    y = fbdf2.solve_fode(f, [1e9, 1, 0], 300, alpha=1).y
    exact = solve_ivp(f, (0, 300), [1e9, 1, 0], rtol=1e-9, atol=1e-30, max_step=1).y
    assert y[-1, 1] == pytest.approx(exact[1, -1], rel=0.02)


@pytest.mark.parametrize("t_end", [40.25, 45])
def test_a_brief_instability_revives_what_had_died_away(t_end):
    y = fbdf2.solve_fode(lambda t, y: (160 * (40 < t < 40.25) - 1) * y, 1, t_end, alpha=1).y
    assert y[-1] == pytest.approx(math.exp(40 - t_end), rel=0.02)


@pytest.mark.parametrize("units", [[2.0**-60, 2.0**-60], [2.0**-40, 2.0**40]])
def test_units_do_not_change_the_run(units):
    def run(units):
        def f(t, y):
            u, v = y / units
            return units * np.array([1 - 4 * u + u * u * v, 3 * u - u * u * v])

        return fbdf2.solve_fode(f, units * [1.2, 2.8], 5, alpha=0.7)

    plain, scaled = run(np.ones(2)), run(np.array(units))
    np.testing.assert_allclose(plain.y[-1], [0.8904632063, 3.3266035327], atol=5e-4)
    np.testing.assert_allclose(scaled.y[-1] / units, plain.y[-1], rtol=1e-10)
    assert scaled.stats == plain.stats


@pytest.mark.parametrize("t", [1e-4, 1e-30])
def test_an_early_snapshot_is_accurate_and_leaves_the_run_alone(t):
    early = fbdf2.solve_fode(lambda t, y: -y, 1, 1e4, alpha=0.2, save_at=[t])
    assert early.y[1] == pytest.approx(mittag_leffler(-(t**0.2), 0.2), abs=2e-4)  # 0.8518 at 1e-4
    assert early.y[-1] == fbdf2.solve_fode(lambda t, y: -y, 1, 1e4, alpha=0.2, save_at=[]).y[-1]


def test_steps_that_look_like_a_count_or_never_end_are_warned_of():
    with pytest.warns(UserWarning, match=r"graded_mesh\(10, 100, 1\)"):
        fbdf2.solve_fode(lambda t, y: -y, 1, 10, alpha=0.5, steps=100)
    with pytest.raises(UserWarning, match=r"1e\+12 steps"):  # the tests turn warnings into errors
        fbdf2.solve_fode(lambda t, y: -y, 1, 1, alpha=0.5, steps=1e-12)

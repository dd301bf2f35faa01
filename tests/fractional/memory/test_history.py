import copy
import json
import pickle

import numpy as np
import pytest
from reference import direct_terms

import fbdf2
from fbdf2 import _kernels

STEPS = {
    "growing": np.geomspace(1e-12, 1e4, 150),
    "shrinking": np.append(np.ones(30), 0.5 ** np.linspace(0, 25, 90)),
    "jumping": 10 ** np.random.default_rng(0).uniform(-6, 1, 150),
}


@pytest.mark.parametrize(
    ("alpha", "tol"),
    [(0.01, 1e-4), (0.01, 1e-12), (0.5, 1e-8), (0.95, 1e-4), (0.95, 1e-12), (1, 1e-8)],
)
@pytest.mark.parametrize("kind", STEPS)
def test_history_matches_the_direct_sum(kind, alpha, tol):
    t = np.append(0, np.cumsum(STEPS[kind]))
    rng = np.random.default_rng(1)
    u = np.column_stack(
        [t**0.4, np.sin(t), np.cumsum(rng.normal(size=t.size) * np.diff(t, prepend=0))]
    )
    if (
        kind != "jumping"
    ):  # there white noise exceeds the bound, and the next test has the one that holds
        u = np.column_stack([u, rng.normal(size=t.size)])
    history = fbdf2.History(u[0], alpha, tol=tol)
    for n in range(1, t.size):
        history.split(t[n - 1] + rng.uniform(0.1, 10) * (t[n] - t[n - 1]))  # a rejected trial
        b, rest = history.split(t[n])
        terms = direct_terms(u[: n + 1], t[: n + 1], alpha)
        allowed = 10 * tol * abs(terms).sum(axis=0) + 1e-15 * b * abs(u[n - 1 : n + 1]).sum(axis=0)
        assert (abs(b * u[n] + rest - terms.sum(axis=0)) <= allowed).all()
        history.append(t[n], u[n])
    assert (history.modes == 0) == (alpha == 1)


@pytest.mark.parametrize(("alpha", "tol"), [(0.01, 1e-4), (0.5, 1e-8), (0.95, 1e-12)])
def test_noise_on_jumping_steps_errs_in_proportion_to_the_swing_of_its_quadratics(alpha, tol):
    t = np.append(0, np.cumsum(STEPS["jumping"]))
    u = np.random.default_rng(1).normal(size=t.size)
    w, r = np.diff(u), np.diff(t)[1:] / np.diff(t)[:-1]
    largest_slopes = abs(w[:-1]) + abs(w[1:] / r - w[:-1]) / (1 + r)
    found = fbdf2.caputo(u, t, alpha, tol=tol)
    for n in range(2, t.size):
        terms = direct_terms(u[: n + 1], t[: n + 1], alpha)
        swing = fbdf2.theory.kernels(t[: n + 1], alpha).a[:0:-1] @ largest_slopes[: n - 1]
        assert abs(found[n] - terms.sum()) <= tol * swing + 1e-15 * abs(terms).sum()


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("alpha", [0.01, 0.3, 0.7, 0.99])
def test_every_weight_meets_the_tolerance_as_the_window_slides(alpha, tol):
    t = np.append(0, np.geomspace(1, 1e12, 120))
    jumps = np.tri(t.size, t.size - 1, -1)  # column k rises by 1 over interval k
    found = fbdf2.caputo(jumps, t, alpha, tol=tol, method="l1")
    for n in range(1, t.size):
        exact = fbdf2.theory.kernels(t[: n + 1], alpha).a[::-1]
        assert abs(found[n, :n] / exact - 1).max() <= tol


def test_modes_grow_as_the_logarithm_of_the_steps():
    history, modes = fbdf2.History(0.0, 0.5), {}
    for n in range(1, 3001):
        history.append(n, 1.0)
        modes[n] = history.modes
    assert modes[3000] <= modes[300] + 8 <= 45


@pytest.mark.parametrize("shape", [(), (0,), (1,), (3, 5), (1025,)])
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda h: pickle.loads(pickle.dumps(h))]
)
def test_copies_go_on_alike_and_apart(shape, clone):
    rng = np.random.default_rng(0)
    u = rng.normal(size=(12, *shape)) + 1j * rng.normal(size=(12, *shape))
    t = -3 + fbdf2.graded_mesh(2, 11, 2)
    history = fbdf2.History(u[0], 0.6, t0=t[0])
    for n in range(1, 11):
        other = clone(history)
        history.append(t[n], u[n])
        other.append(t[n], u[n])
        np.testing.assert_array_equal(other.split(t[n + 1])[1], history.split(t[n + 1])[1])
    other.append(t[11], 0 * u[11])
    b, rest = history.split(t[11])
    np.testing.assert_allclose(b * u[11] + rest, direct_terms(u, t, 0.6).sum(axis=0), atol=1e-10)


@pytest.mark.parametrize("method", ["l1", "fbdf3", "fbdf5"])
def test_a_history_is_caputo_step_by_step_and_pickles_its_method(method):
    t = fbdf2.graded_mesh(1, 30, 2)
    history, derivative = fbdf2.History(0.0, 0.4, method=method), [0]
    for level in t[1:]:
        history = pickle.loads(pickle.dumps(history))
        b, rest = history.split(level)
        derivative.append(b * np.sin(9 * level) + rest)
        history.append(level, np.sin(9 * level))
    expected = fbdf2.caputo(np.sin(9 * t), t, 0.4, method=method)
    np.testing.assert_allclose(derivative, expected, atol=1e-13)


@pytest.mark.parametrize(
    ("pending", "modes"),
    [
        (True, [3.994539, 3.954271, 3.890057, 3.826987, 3.78857, 3.068871, 1.188652, 0.033711]),
        (False, [6.237806, 6.148123, 6.005993, 5.86746, 5.783597, 4.287402, 1.140008, 0.006631]),
    ],
)
def test_a_pickle_of_the_first_release_goes_on(pending, modes):
    """The states of u = 1 + t² at t = 0, 0.5, 1, 2, 2.5, 3.5, before and after a `split`."""
    history = fbdf2.History.__new__(fbdf2.History)
    position = {"t0": 0.0, "t": 3.5, "tau": [1.0, 0.5, 1.0], "cutoff": -2, "modes": 8}
    state = {
        "settings": {"u0": np.array(13.25), "alpha": 0.5, "t0": 3.5, "tol": 0.01},
        "position": position | {"pending": pending},
        "arrays": np.array([6, 2.25, *modes])[:, np.newaxis],
    }
    history.__setstate__(state)
    for t in 4 * 1.2 ** np.arange(25):
        b, rest = history.split(t)
        assert b * (1 + t**2) + rest == pytest.approx(8 * t**1.5 / (3 * np.sqrt(np.pi)), 1e-3)
        history.append(t, 1 + t**2)
        history = copy.copy(history)


@pytest.mark.parametrize("alpha", [0.5, 1])
@pytest.mark.parametrize("ceiling", [1, 2, 3, 4, 5])
def test_a_restored_history_has_the_same_bits(ceiling, alpha):
    rng = np.random.default_rng(ceiling)
    metric, scratch = rng.uniform(1, 2, 11), np.zeros(11)

    def new():
        rest = np.zeros(11)
        return _kernels.History(rest, alpha, 1e-6, 0, metric, _kernels.Team(1), ceiling), rest

    (unbroken, rest), (broken, _) = new(), new()
    for t in np.cumsum(np.cumprod(rng.uniform(0.5, 2.5, 60) ** np.repeat([1, 0.5, 2], 20))):
        if rng.random() < 0.5:  # a rejected trial
            for history in (unbroken, broken):
                history.split(1.1 * t)
                history.weigh(metric)
        if rng.random() < 0.1:
            unbroken.restart()
            broken.restart()
        old, (broken, other_rest) = broken, new()
        broken.position = json.loads(json.dumps(old.position))
        for i in range(old.arrays):
            broken.write(i, scratch, old.read(i, scratch))
        w, degree = rng.normal(size=11), rng.integers(0, 6)
        assert broken.split(t, degree) == unbroken.split(t, degree)
        assert (rest == other_rest).all()
        assert broken.weigh(w) == broken.accept() == unbroken.accept(w)


@pytest.mark.parametrize(
    "change",
    [{"degree": [6] * 10}, {"ahead": [1] * 10}, {"tau": [1] + [0] * 9}, {"smooth_steps": 6}],
)
def test_impossible_stencils_are_refused(change):
    history = _kernels.History(np.zeros(1), 0.5, 1e-6, 0, None, _kernels.Team(1), 5)
    for t in range(1, 12):
        history.split(t)
        history.accept(np.ones(1))
    position = history.position
    with pytest.raises(ValueError, match="no history can be in this state"):
        history.position = position | {"stencils": position["stencils"] | change}
    with pytest.raises(ValueError, match="another degree"):
        history.position = position | {"ceiling": 4}
    history.split(12)
    with pytest.raises(ValueError, match="weighed"):
        history.accept()


@pytest.mark.parametrize(
    ("t", "u", "cause"),
    [
        (1, [0, 0], "later"),
        (np.nan, [0, 0], "finite"),
        (2, [0], "shape"),
        (2, [0, np.inf], "finite"),
        (2, [0, 1j], "complex"),
    ],
)
def test_a_refused_level_leaves_the_history_as_it_was(t, u, cause):
    history = fbdf2.History([0, 0], 0.5)
    history.append(1, [1, 2])
    before = history.split(3)[1]
    with pytest.raises((ValueError, TypeError), match=cause):
        history.append(t, u)
    np.testing.assert_array_equal(history.split(3)[1], before)

import copy
import pickle

import numpy as np
import pytest
from reference import direct_terms

import fbdf2

STEPS = {
    "growing": np.geomspace(1e-12, 1e4, 150),
    "shrinking": np.append(np.ones(30), 0.5 ** np.linspace(0, 25, 90)),
    "jumping": 10 ** np.random.default_rng(0).uniform(-6, 1, 150),
}


@pytest.mark.parametrize("tol", [1e-4, 1e-8, 1e-12])
@pytest.mark.parametrize("alpha", [0.01, 0.5, 0.95, 1])
@pytest.mark.parametrize("kind", STEPS)
def test_history_matches_the_direct_sum(kind, alpha, tol):
    t = np.append(0, np.cumsum(STEPS[kind]))
    rng = np.random.default_rng(1)
    u = np.column_stack(
        [t**0.4, np.sin(t), np.cumsum(rng.normal(size=t.size) * np.diff(t, prepend=0))]
    )
    if kind != "jumping":  # there white noise exceeds the bound, as docs/method.md explains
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


def test_modes_grow_as_the_logarithm_of_the_steps():
    history, modes = fbdf2.History(0.0, 0.5), {}
    for n in range(1, 10_001):
        history.append(n, 1.0)
        modes[n] = history.modes
    assert modes[10_000] <= modes[1000] + 9 <= 55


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

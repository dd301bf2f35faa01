import math

import numpy as np
import pytest

import fbdf2


@pytest.mark.parametrize("tol", 10.0 ** -np.arange(4, 14))
@pytest.mark.parametrize("alpha", [0.001, 0.2, 0.5, 0.8, 1 - 1e-9])
def test_the_tolerance_is_met(alpha, tol):
    for t_min, t_max in [(1.1e-5, 500), (1, 1), (3, 7), (1e-14, 1e6)]:
        rates, weights = fbdf2.sum_of_exponentials(alpha, t_min, t_max, tol)
        assert (rates > 0).all() and (weights > 0).all()
        t = np.geomspace(t_min, t_max, 1500)
        relative = np.exp(-np.outer(t, rates)) @ weights * t**alpha * math.gamma(1 - alpha)
        assert abs(relative - 1).max() <= tol


@pytest.mark.parametrize("alpha", [0.05, 0.2, 0.5, 0.8, 0.99])
def test_few_terms(alpha):
    assert len(fbdf2.sum_of_exponentials(alpha, 1.1e-5, 500)[0]) <= 72


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((0, 1, 2), "alpha"), ((0.5, 0, 2), "t_min"), ((0.5, 2, 1), "t_max"), ((0.5, 1, 2, 0), "tol")],
)
def test_bad_input(arguments, name):
    with pytest.raises(ValueError, match=name):
        fbdf2.sum_of_exponentials(*arguments)

"""The fused loops against NumPy, and their guards, on sizes that leave every kind of remainder."""

import numpy as np
import pytest
from numpy.polynomial import polynomial

from fbdf2 import _kernels


@pytest.fixture(params=[1, 3])
def team(request):
    return _kernels.Team(request.param)


@pytest.fixture(params=[0, 1, 7, 1025, 40_001])
def arrays(request):
    return list(np.random.default_rng(0).uniform(0.5, 1.5, (10, request.param)))


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 9])
def test_combine_into_one_of_its_terms(team, arrays, count):
    weights = np.arange(1.0, count + 1)
    expected = weights @ arrays[:count]
    team.combine(weights, arrays[:count], arrays[count - 1])
    close(arrays[count - 1], expected)


@pytest.mark.parametrize("coefficients", [[2.0], [1, -2, 0, 3], [1, 2, 3, 4, 5, 6, 7, 8]])
def test_polynomials(team, arrays, coefficients):
    a, b, x, old, force, *_ = arrays
    team.combine_and_force([0.25, 0.75], [a, b], x, coefficients, 0.5, old, force)
    close(x, 0.25 * a + 0.75 * b)
    values = polynomial.polyval(x, coefficients)
    close(force, values + 0.5 * old)
    sums = [values.sum(), (x - 2).sum(), ((x - 2) ** 2).sum(), ((x - old) ** 2).sum()]
    close(team.survey(x, old, 2, coefficients), sums)


def test_linear_solve(team, arrays):
    rest, m, linear, old, spectrum, w, *_ = arrays
    force = spectrum.copy()
    team.solve_linear(3, 0.5, 0.1, rest, m, linear, old, spectrum, w)
    close(3 * w + rest, -m * (linear * (old + w) + 0.5 * w + force))
    close(spectrum, 0.1 * (old + w))


def test_sums(team, arrays):
    g, kept, x, last, second_last, *_ = arrays
    r = g - x
    maxima, products = team.record_sweep(g, kept, x, [last, second_last])
    close(maxima, [(-g).max(initial=-np.inf), g.max(initial=-np.inf), abs(r).max(initial=0)])
    close(products, [r @ r, r @ last, r @ second_last])
    close([kept, x], [g, r])
    close(team.inner(g, last, second_last), (g * last) @ second_last)
    close(team.advance_spectrum(g, r, last, kept), last @ (g + r) ** 2)
    close(kept, g + r)


def test_extrapolation_errors(team, arrays):
    a, b, c, x, *_ = arrays
    guesses, offsets = (2 * a - b, 3 * a - 3 * b + c), [7 - (2 * 5 - 4), 7 - (3 * 5 - 3 * 4 + 1)]
    misses = np.array([np.sum((x - g - o) ** 2) for g, o in zip(guesses, offsets, strict=True)])
    arguments = [2, 1, 0], [a, b, c], 3, x, [7, 5, 4, 1], 1
    close(team.extrapolation_errors(*arguments, 1), [*misses, *offsets])
    assert all(team.extrapolation_errors(*arguments, 5)[:2] <= misses + 1e-9)


def test_conjugate_gradients(team, arrays):
    m, diagonal, metric, direction, image, solution, residual, *_ = arrays
    product = m * (image * m - 0.3 * direction) + diagonal * direction
    moved, left = solution + 2 * direction, residual - 2 * product
    team.multiply(image, m)
    curvature = team.finish_product(0.3, m, diagonal, metric, direction, image)
    close(curvature, (metric * direction) @ product)
    square = team.descend(2, direction, diagonal, metric, solution, residual, image)
    close([solution, residual, image], [moved, left, left / diagonal])
    close(square, metric @ (left**2 / diagonal))


def calls(team):
    """Every entry point, with its arrays as the arguments."""
    history = _kernels.History(np.zeros(8), 0.5, 1e-8, 0, np.ones(8), team)
    history.split(1)
    plan = _kernels.Reordering([6], team)  # whose half spectrum holds 8 numbers
    return [
        (2, lambda a, b: team.combine([1], [a], b)),
        (4, lambda a, b, c, d: team.combine_and_force([1], [a], b, [1], 0, c, d)),
        (3, team.inner),
        (6, lambda *arrays: team.solve_linear(1, 0, 1, *arrays)),
        (5, lambda a, b, c, *earlier: team.record_sweep(a, b, c, list(earlier))),
        (2, lambda a, b: team.survey(a, b, 0, [])),
        (4, team.advance_spectrum),
        (2, team.multiply),
        (5, lambda *arrays: team.finish_product(1, *arrays)),
        (6, lambda *arrays: team.descend(1, *arrays)),
        (2, lambda a, b: team.extrapolation_errors([0], [a], 1, b, [0, 0], 0, 1)),
        (2, lambda a, b: _kernels.History(a, 0.5, 1e-8, 0, b, team)),
        (1, history.weigh),
        (1, lambda a: history.read(0, a)),
        (1, lambda a: history.write(1, a, 0)),
        (2, lambda a, b: _kernels.caputo(0.5, 1e-8, np.arange(8.0), a, b)),
        (4, lambda *out: _kernels.level_weights(0.5, np.arange(9.0), *out)),
        (2, lambda a, b: _kernels.Reordering([8], team).fold(a, b, True)),
        (1, lambda a: plan.mirror(a, True)),
        (1, lambda a: plan.turn(a, np.zeros(8), True)),
    ]


@pytest.mark.parametrize(
    "bad",
    [
        np.ones(7),
        np.ones(0),
        np.ones(16, np.float32),
        np.ones(16)[::2],
        np.ones(8)[::-1],
        [1.0] * 8,
        bytes(64),
        np.zeros(65, np.uint8)[1:].view(float),
    ],
    ids=["short", "empty", "float32", "strided", "reversed", "list", "bytes", "unaligned"],
)
def test_no_wrong_array_reaches_compiled_code(team, bad):
    for count, call in calls(team):
        call(*np.ones((count, 8)))
        for place in range(count):
            with pytest.raises((ValueError, TypeError, BufferError)):
                call(*(bad if i == place else np.ones(8) for i in range(count)))


def test_no_wrong_count_or_state_reaches_compiled_code(team):
    a, history = np.ones(8), _kernels.History(np.zeros(8), 0.5, 1e-8, 0, None, team)
    state = {"t0": 0, "t": 2, "tau": [1, 1, 0], "pending": True, "cutoff": 0}
    for call in (
        lambda: team.combine([], [], a),
        lambda: team.extrapolation_errors([0], [a], 1, a, [0], 0, 1),
        lambda: team.extrapolation_errors([0], [a], 1, a, [0, 0], 2, 1),
        lambda: team.combine([1, 2], [a], a),
        lambda: team.combine([1], [a], np.frombuffer(bytes(64))),
        lambda: history.read(2, a),
        history.accept,
        lambda: history.weigh(a),
        lambda: history.split(np.nan),
        lambda: setattr(history, "position", state | {"modes": 1}),
        lambda: setattr(history, "position", state | {"modes": 20, "cutoff": 2**60}),
        lambda: _kernels.History(a, np.nan, 1e-8, 0, None, team),
        lambda: _kernels.caputo(0.5, 1e-8, np.ones(0), a, a),
        lambda: _kernels.caputo(0.5, 1e-8, a, a, np.ones(8)),
        lambda: _kernels.Reordering([], team),
        lambda: _kernels.Reordering([2, 2, 2, 2], team),
        lambda: _kernels.Reordering([4, 0], team),
        lambda: _kernels.Reordering([7], team).mirror(a, True),
        lambda: _kernels.lattice(0.5, 0),
        lambda: _kernels.Team(0),
    ):
        with pytest.raises((ValueError, IndexError)):
            call()


@pytest.mark.parametrize("count", [1, 2, 3, 8])
def test_mixing_weights_make_the_residual_least(count):
    residuals = np.random.default_rng(count).normal(size=(count, 20))
    products = [residuals[i:] @ residuals[i] for i in range(count)]
    older = np.linalg.lstsq((residuals[0] - residuals[1:]).T, residuals[0], rcond=None)[0]
    np.testing.assert_allclose(_kernels.mixing_weights(products), [1 - older.sum(), *older], 1e-9)
    assert _kernels.mixing_weights([0 * row for row in products]) == [1]
    with pytest.raises(ValueError, match="older ones"):
        _kernels.mixing_weights([row[1:] for row in products])

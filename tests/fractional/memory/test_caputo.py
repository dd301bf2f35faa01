import math

import numpy as np
import pytest
from reference import direct_terms

import fbdf2


@pytest.mark.parametrize("alpha", [0.4, 0.6, 0.8, 1])
def test_order_on_smooth_data(alpha):
    def error(n):
        t = np.linspace(0, 1, n + 1)
        return abs(fbdf2.caputo(t**4, t, alpha)[-1] - 24 / math.gamma(5 - alpha))

    assert math.log2(error(400) / error(800)) == pytest.approx(3 - alpha, abs=0.15)


@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("kind", [float, complex, np.uint8])
def test_any_axis_type_and_start(axis, kind):
    rng = np.random.default_rng(0)
    t = -5 + np.cumsum(10 ** rng.uniform(-2, 0, 20))
    values = (rng.integers(0, 200, (20, 3, 2)) * (1 + 2j if kind is complex else 1)).astype(kind)
    found = np.moveaxis(fbdf2.caputo(np.moveaxis(values, 0, axis), t, 0.3, axis=axis), axis, 0)
    assert found.shape == values.shape and not found[0].any()
    for n in (1, 2, 19):
        np.testing.assert_allclose(
            found[n], direct_terms(1.0 * values[: n + 1], t[: n + 1], 0.3).sum(axis=0), atol=1e-8
        )


def test_one_sample_and_no_columns():
    assert fbdf2.caputo([3], [1], 0.5).tolist() == [0]
    assert fbdf2.caputo(np.empty((4, 0)), range(4), 0.5).shape == (4, 0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"t": [0, 1, 1]}, r"t\[2\] = 1.0 follows 1.0"),
        ({"t": [0, 2, 1]}, "increase"),
        ({"t": [0, 1]}, "length 3 .* length 2"),
        ({"values": [0, np.nan, 1]}, r"finite, got nan at index \[1\]"),
        ({"alpha": 1.5}, "higher orders are not supported"),
        ({"alpha": 0}, "alpha"),
        ({"axis": 1}, "axis"),
        ({"method": "sav"}, "method must be one of .*fbdf5"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises(ValueError, match=cause):
        fbdf2.caputo(**{"values": [0, 1, 2], "t": [0, 1, 2], "alpha": 0.5} | change)

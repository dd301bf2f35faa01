import numpy as np
import pytest
import scipy.fft

import fbdf2
from fbdf2._kernels import Team
from fbdf2.space.backends import transform_for

SHAPES = [
    (1,),
    (2,),
    (7,),
    (12,),
    (1, 4),
    (6, 1),
    (5, 7),
    (6, 10),
    (7, 8),
    (3, 4, 5),
    (4, 5, 6),
    (2, 2, 2),
    (182, 200),
    (33, 34, 36),
]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_transforms_match_scipy(shape, boundary, threads):
    transform = transform_for(fbdf2.Grid(shape, boundary=boundary), Team(threads))
    rng, walls = np.random.default_rng(0), boundary == "neumann"
    field = rng.normal(size=shape)
    transform.field[:] = field.ravel()
    transform.forward()
    expected = scipy.fft.dctn(field) if walls else scipy.fft.rfftn(field)
    np.testing.assert_allclose(transform.spectrum, expected.ravel().view(float), atol=1e-11)

    # Also the entries that no real field has must be ignored alike.
    spectrum = rng.normal(size=transform.spectrum.size)
    transform.spectrum[:] = transform.scale * spectrum
    transform.backward()
    spectrum = spectrum.view(expected.dtype).reshape(expected.shape)
    expected = scipy.fft.idctn(spectrum) if walls else scipy.fft.irfftn(spectrum, shape)
    np.testing.assert_allclose(transform.field, expected.ravel(), atol=1e-14)

import itertools

import numpy as np
import pytest
import scipy.fft

import fbdf2
from fbdf2._kernels import Team
from fbdf2.space.backends import transform_for
from fbdf2.space.bases import BOUNDARIES
from fbdf2.space.grid import layout
from fbdf2.space.transform import parseval_weights

SMALL = [(1,), (2,), (7,), (12,), (1, 4), (6, 1), (5, 7), (6, 10), (7, 8), (3, 4, 5), (4, 5, 6)]
SHAPES = [*SMALL, (2, 2, 2), (182, 200), (33, 34, 36)]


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


def assert_follows_the_bases(grid, team):
    transform, bases = transform_for(grid, team), layout(grid).bases
    expected = field = grid.random(1, seed=0)
    for axis in reversed(range(len(bases))):
        expected = bases[axis].forward(expected, axis)
    transform.field[:] = field.ravel()
    transform.forward()
    assert abs(transform.spectrum - expected.ravel().view(float)).max() < 1e-11, grid
    integral = parseval_weights(grid, transform.block) @ transform.spectrum**2
    assert integral == pytest.approx(np.mean(field**2) * layout(grid).volume, 1e-13), grid

    spectrum = np.random.default_rng(0).normal(size=transform.spectrum.size)
    transform.spectrum[:] = transform.scale * spectrum
    transform.backward()
    expected = spectrum.view(expected.dtype).reshape(expected.shape)
    for axis, basis in enumerate(bases):
        expected = basis.backward(expected, axis) / basis.gain
    assert abs(transform.field - expected.ravel()).max() < 1e-14, grid


@pytest.mark.parametrize("shape", [*SMALL, (2, 2, 2)], ids=str)
def test_every_mix_of_walls_follows_the_definition_of_its_bases(shape):
    for boundary in itertools.product(BOUNDARIES, repeat=len(shape)):
        assert_follows_the_bases(fbdf2.Grid(shape, boundary=boundary), Team(1))


def test_threads_share_the_transform_between_mixed_walls():
    for shape, boundary in [
        ((182, 200), ("dirichlet", "periodic")),
        ((33, 34, 36), ("periodic", "neumann", "dirichlet")),
    ]:
        assert_follows_the_bases(fbdf2.Grid(shape, boundary=boundary), Team(2))


@pytest.mark.parametrize("shape", SMALL, ids=str)
def test_a_hermitian_spectrum_is_that_of_its_own_field(shape):
    for boundary in itertools.product(BOUNDARIES, repeat=len(shape)):
        transform = transform_for(fbdf2.Grid(shape, boundary=boundary), Team(1))
        spectrum = np.random.default_rng(0).normal(size=transform.spectrum.size)
        transform.spectrum[:] = transform.scale * spectrum
        transform.backward()
        transform.forward()
        transform.make_hermitian(spectrum)
        np.testing.assert_allclose(spectrum, transform.spectrum, atol=1e-13, err_msg=str(boundary))

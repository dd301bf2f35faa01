import itertools
from functools import partial

import numpy as np
import pytest
import scipy.fft

import fbdf2
from fbdf2._kernels import Team, copy_from, copy_to
from fbdf2.space.bases import BOUNDARIES
from fbdf2.space.grid import layout
from fbdf2.space.transform import parseval_weights
from fbdf2.space.transforms.backends import transform_for

SMALL = [(1,), (2,), (7,), (12,), (1, 4), (6, 1), (5, 7), (6, 10), (7, 8), (3, 4, 5), (4, 5, 6)]
# These go in blocks, with short and long columns, odd rows, and a last block that is not full.
LARGE = [(365, 362), (90, 1501), (50_001, 3), (131, 34, 36), (7, 150, 127), (1, 2, 70_000)]
SHAPES = [*SMALL, (2, 2, 2), (182, 200), (33, 34, 36), *LARGE]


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


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(12,), (33,), (6, 10), (3, 4, 5), *LARGE[::3]], ids=str)
def test_single_transforms_with_loops_on_their_pieces(shape, boundary):
    grid = fbdf2.Grid(shape, boundary=boundary)
    double, single = (transform_for(grid, Team(2), dtype=kind) for kind in (float, np.float32))
    field = grid.random(1, seed=0).ravel().astype(np.float32)
    double.field[:], back = field, np.full_like(field, np.nan)
    double.forward()
    single.forward(partial(copy_from, field))
    gap = np.linalg.norm(single.spectrum - double.spectrum) / np.linalg.norm(double.spectrum)
    assert single.spectrum.dtype == np.float32 and gap < 3e-7
    single.spectrum *= single.scale
    single.backward(partial(copy_to, back))
    np.testing.assert_allclose(back, field, rtol=0, atol=2e-6)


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
        ((365, 362), ("dirichlet", "periodic")),
        ((131, 34, 36), ("periodic", "neumann", "dirichlet")),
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

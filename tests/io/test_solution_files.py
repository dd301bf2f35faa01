"""Solutions that go to MATLAB, or come back from xarray."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import xarray
from reference import assert_same_run

import fbdf2
from fbdf2 import read_field


def solved(shape):
    grid = fbdf2.Grid(shape)
    model = fbdf2.AllenCahn(0.5, 1, 2)
    return fbdf2.solve(
        model, grid, grid.random(0.9, seed=0), 0.2, steps=0.05, save_at=[0.1], method="l1"
    )


@pytest.fixture
def solution():
    (solution := solved((5, 5))).save("a.nc")
    return solution


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_64BIT"])
@pytest.mark.slow
def test_a_solution_that_xarray_rearranged(solution, kind):
    dataset = xarray.load_dataset("a.nc")
    for changed in [
        dataset,
        dataset.transpose("y", "t", "x", ...),
        dataset.sortby("y", ascending=False).roll(x=2, roll_coords=True),
    ]:
        changed.to_netcdf("b.nc", format=kind)
        assert_same_run(fbdf2.load("b.nc"), solution)
        np.testing.assert_array_equal(read_field("b.nc", solution.grid), solution.phi[-1])
    packed = {"dtype": "int16", "scale_factor": 1e-4, "_FillValue": -32767}
    dataset.to_netcdf("b.nc", format=kind, encoding={"phi": packed})
    np.testing.assert_allclose(fbdf2.load("b.nc").phi, solution.phi, rtol=0, atol=5.1e-5)


def test_a_part_of_a_solution(solution):
    dataset = xarray.load_dataset("a.nc")
    dataset.isel(t=1).transpose("y", ...).to_netcdf("b.nc")
    part = fbdf2.load("b.nc")
    assert part.t.tolist() == [0.1]
    np.testing.assert_array_equal(part.phi, solution.phi[1:2])

    dataset.isel(t=1, drop=True).to_netcdf("b.nc")
    with pytest.raises(ValueError, match="lacks t"):
        fbdf2.load("b.nc")
    np.testing.assert_array_equal(read_field("b.nc", solution.grid), solution.phi[1])
    dataset.isel(t=1, y=2).to_netcdf("b.nc")
    with pytest.raises(ValueError, match="shape"):
        fbdf2.load("b.nc")
    np.testing.assert_array_equal(read_field("b.nc", fbdf2.Grid(5)), solution.phi[1, :, 2])


def test_a_field_from_another_box_is_taken_with_a_warning(solution):
    with pytest.warns(UserWarning, match="points lie elsewhere"):
        np.testing.assert_array_equal(read_field("a.nc", fbdf2.Grid((5, 5), 1)), solution.phi[-1])


@pytest.mark.parametrize("shape", [6, (4, 4), (3, 4, 1)], ids=str)
def test_matlab_files(shape):
    (solution := solved(shape)).save("a.MAT")
    assert Path("a.MAT").read_bytes().startswith(b"MATLAB 5.0")
    found = scipy.io.loadmat("a.MAT")
    np.testing.assert_array_equal(found["phi"], solution.phi)
    np.testing.assert_array_equal(found["energy"][:, 0], solution.log.energy)
    np.testing.assert_array_equal(found["x"][:, 0], solution.grid.coords[0].ravel())
    assert found["iterations"].dtype == float
    assert_same_run(fbdf2.load("a.MAT"), solution)
    assert fbdf2.load("a.MAT").method == "l1"
    np.testing.assert_array_equal(read_field("a.MAT", solution.grid), solution.phi[-1])


def test_matlab_files_that_cannot_be(solution, monkeypatch):
    scipy.io.savemat("b.mat", {"phi": solution.phi})
    with pytest.raises(ValueError, match=r"b\.mat: it is not an fbdf2 solution"):
        fbdf2.load("b.mat")
    monkeypatch.setattr("fbdf2.io.matlab.LARGEST_VARIABLE", solution.phi.nbytes - 1)
    with pytest.raises(ValueError, match="ncread"):
        solution.save("c.mat")
    assert not Path("c.mat").exists()


def test_a_foreign_suffix_warns(solution):
    solution.save("alpha0.5")
    with pytest.warns(UserWarning, match="written as NetCDF"):
        solution.save("a.csv")
    assert_same_run(fbdf2.load("a.csv"), solution)

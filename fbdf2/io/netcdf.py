"""Solutions as NetCDF-4."""

from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from fbdf2._arrays import slabs
from fbdf2.io import contents, hdf
from fbdf2.io.contents import StoredTrajectory
from fbdf2.io.foreign import cf
from fbdf2.io.safe_write import durable, replacing
from fbdf2.phasefield.trajectory import Trajectory
from fbdf2.space.grid import AXIS_NAMES, Grid, layout


def write(path: Path, trajectory: Trajectory[Any]) -> None:
    grid = trajectory.grid

    def fill() -> None:
        first = layout(grid).ranks.rank == 0
        with durable(temporary) as target, h5netcdf.File(target, "w" if first else "a") as file:
            if first:
                _lay_out(file, trajectory)
            phi, start = file.variables["phi"], grid.block[0].start
            for i, field in enumerate(trajectory.phi):
                for rows in slabs(layout(grid).block.shape):
                    phi[i, start + rows.start : start + rows.stop, *grid.block[1:]] = field[(rows,)]

    with replacing(path, layout(grid).ranks) as temporary:
        layout(grid).ranks.in_turn(fill)


def _lay_out(file: Any, trajectory: Trajectory[Any]) -> None:
    axes = dict(zip(AXIS_NAMES, trajectory.grid.shape, strict=False))
    file.dimensions = {"t": trajectory.t.size, **axes, "level": trajectory.log.t.size}
    file.attrs.update(_as_characters(contents.attributes(trajectory)))
    for name, (dimensions, values, attributes) in contents.variables(
        trajectory, layout(trajectory.grid).coordinates
    ).items():
        if name == "phi":
            variable = file.create_variable(name, dimensions, float)
        elif values.dtype == bool:  # NetCDF has none, and xarray marks them like this
            variable = file.create_variable(name, dimensions, data=values.astype(np.int8))
            attributes["dtype"] = "bool"
        else:
            variable = file.create_variable(name, dimensions, data=values)
        variable.attrs.update(_as_characters(attributes))


def _as_characters(attributes: dict[str, Any]) -> dict[str, Any]:
    """Text as NetCDF's classic characters, since not every reader knows its newer strings."""
    return {
        name: np.bytes_(value) if isinstance(value, str) and value.isascii() else value
        for name, value in attributes.items()
    }


def dataset(trajectory: Trajectory[Any]) -> Any:
    try:
        import xarray
    except ImportError as error:
        raise ImportError("to_xarray needs xarray: pip install xarray") from error
    variables = contents.variables(trajectory, [axis.ravel() for axis in trajectory.grid.coords])
    return xarray.Dataset(variables, attrs=contents.attributes(trajectory)).copy(deep=True)


def read(path: Path) -> StoredTrajectory:
    """A solution as it was written, or as other programs have since rearranged or packed it."""
    with path.open("rb") as source:
        classic = source.read(4) in cf.MAGIC
    if not classic:
        with hdf.reading(path, hdf.SOLUTION) as file:
            attributes = {
                name: hdf.attribute(file, name) for name in contents.STORED & {*file.attrs}
            }
            grid = contents.grid(attributes)
            if _is_as_written(file, grid, contents.small_variables(attributes, file)):
                fields = [
                    hdf.StoredField(path, hdf.SOLUTION, "phi", (i,)) for i in range(file["t"].size)
                ]
                return contents.trajectory(attributes, file, fields)
    with hdf.complaining(path, hdf.SOLUTION, ValueError), cf.opened(path) as file:
        attributes = {name: file.getncattr(name) for name in file.ncattrs()}
        hdf.require(hdf.SOLUTION, attributes.get)
        arrays = {
            name: cf.decoded(file.variables[name][...])
            for name in contents.small_variables(attributes, file.variables)
        }
        contents.require_variables(file.variables)
        return contents.trajectory(
            attributes, arrays, cf.snapshots(path, file, contents.grid(attributes))
        )


def _is_as_written(file: Any, grid: Grid, small_variables: list[str]) -> bool:
    """Then HDF5 alone can read it, which is quicker."""
    axes = dict(zip(AXIS_NAMES, layout(grid).coordinates, strict=False))
    names = {*axes, *contents.REQUIRED, *small_variables}
    return (
        all(name in file and not cf.CONVENTIONS & file[name].attrs.keys() for name in names)
        and [axis[0].name[1:] for axis in file["phi"].dims if len(axis)] == ["t", *axes]
        and all(np.array_equal(file[name], points) for name, points in axes.items())
        and file["phi"].dtype == float
    )

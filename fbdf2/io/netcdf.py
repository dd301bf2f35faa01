"""Solutions as NetCDF-4."""

from functools import partial
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from fbdf2._arrays import slabs
from fbdf2.fields.trajectory import Trajectory
from fbdf2.io import contents, hdf
from fbdf2.io.contents import StoredTrajectory
from fbdf2.io.foreign import cf
from fbdf2.io.safe_write import durable, replacing
from fbdf2.space.grid import AXIS_NAMES, Grid, layout


def write(path: Path, trajectory: Trajectory[Any]) -> None:
    grid = trajectory.grid

    def fill() -> None:
        first = layout(grid).ranks.rank == 0
        with durable(temporary) as target, h5netcdf.File(target, "w" if first else "a") as file:
            if first:
                _lay_out(file, trajectory)
            for name, snapshots in trajectory._all().items():
                for i, field in enumerate(snapshots):
                    _write_block(file.variables[name], (i,), grid, field)
            for name, block in contents.parameter_blocks(trajectory).items():
                _write_block(file.variables[name], (), grid, block)

    with replacing(path, layout(grid).ranks) as temporary:
        layout(grid).ranks.in_turn(fill)


def _write_block(variable: Any, index: tuple[int, ...], grid: Grid, field: Any) -> None:
    start = grid.block[0].start
    for rows in slabs(layout(grid).block.shape):
        variable[*index, start + rows.start : start + rows.stop, *grid.block[1:]] = field[(rows,)]


def _lay_out(file: Any, trajectory: Trajectory[Any]) -> None:
    axes = dict(zip(AXIS_NAMES, trajectory.grid.shape, strict=False))
    file.dimensions = {"t": trajectory.t.size, **axes, "level": trajectory.log.t.size}
    file.attrs.update(_as_characters(contents.attributes(trajectory)))
    for name, (dimensions, values, attributes) in contents.variables(
        trajectory, layout(trajectory.grid).coordinates
    ).items():
        if name in trajectory.fields or name.startswith(contents.PARAMETER):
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
            if _is_as_written(file, attributes):
                times = range(file["t"].size)
                return contents.trajectory(
                    attributes,
                    file,
                    lambda name: [hdf.StoredField(path, hdf.SOLUTION, name, (i,)) for i in times],
                    lambda name: file[name][...],
                )
    with hdf.complaining(path, hdf.SOLUTION, ValueError), cf.opened(path) as file:
        attributes = {name: file.getncattr(name) for name in file.ncattrs()}
        hdf.require(hdf.SOLUTION, attributes.get)
        arrays = {
            name: cf.decoded(file.variables[name][...])
            for name in contents.small_variables(attributes, file.variables)
        }
        contents.require_variables(attributes, file.variables)
        snapshots = partial(cf.snapshots, path, file, grid := contents.grid(attributes))
        return contents.trajectory(
            attributes, arrays, snapshots, lambda name: snapshots(name)[0][grid.block]
        )


def _is_as_written(file: Any, attributes: dict[str, Any]) -> bool:
    """Then HDF5 alone can read it, which is quicker."""
    axes = dict(zip(AXIS_NAMES, layout(contents.grid(attributes)).coordinates, strict=False))
    names = {*axes, *contents.required(attributes), *contents.small_variables(attributes, file)}
    large = {name: [*axes] for name in names if name.startswith(contents.PARAMETER)}
    large |= {name: ["t", *axes] for name in contents.field_names(attributes)}
    return (
        all(name in file and not cf.CONVENTIONS & file[name].attrs.keys() for name in names)
        and all(np.array_equal(file[name], points) for name, points in axes.items())
        and all(
            file[name].dtype == float
            and [axis[0].name[1:] for axis in file[name].dims if len(axis)] == dimensions
            for name, dimensions in large.items()
        )
    )

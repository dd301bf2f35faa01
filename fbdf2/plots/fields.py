"""Snapshots side by side, and as a movie."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from fbdf2.fields.trajectory import Trajectory
from fbdf2.io.safe_write import durable, replacing
from fbdf2.plots import pictures, style
from fbdf2.space.grid import layout

_MOST_FRAMES = 300
_COLOURS = "RdBu_r"
_FAINT = 1 / 3  # a snapshot that spans less of the common scale would look blank on it


def chosen(trajectory: Trajectory[Any], most: int) -> list[int]:
    """The snapshots to show, evenly spread. The start is the first to go."""
    count = trajectory.t.size
    first = max(round((count - 1) / most), 1) if count > most else 0
    return [round(i) for i in np.linspace(first, count - 1, min(count, most))]


def draw_snapshots(
    figure: Any, trajectory: Trajectory[Any], name: str, indices: Sequence[int], frame: Any = None
) -> None:
    """Those of one field. `frame` holds the margins of a figure that has no layout of its own."""
    trajectory = trajectory._of(name)
    if len(trajectory.grid.shape) > 1:
        draw_rows(figure, {"": (trajectory, indices)}, frame, name)
        return
    axes = figure.subplots(gridspec_kw=frame and frame | {"right": frame["right"] - 0.04})
    colours = matplotlib.colormaps["viridis"](np.linspace(0.9, 0, len(indices)))
    for i, colour in zip(indices, colours, strict=True):
        line = *layout(trajectory.grid).coordinates, *_view(trajectory, i)
        axes.plot(*line, color=colour, label=_time(trajectory, i))
    axes.set(xlabel="$x$", ylabel=f"${style.symbol(name)}$")
    axes.margins(x=0)
    style.hide_rounding(axes)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def draw_rows(
    figure: Any,
    rows: dict[str, tuple[Trajectory[Any], Sequence[int]]],
    frame: Any = None,
    name: str = "phi",
) -> None:
    """A labelled row of images for each run, on one colour scale. Faint ones get a grey one."""
    views = [[_view(trajectory, i) for i in indices] for trajectory, indices in rows.values()]
    limits = pictures.colour_limits(*pictures.extremes(view for row in views for view in row))
    table = figure.subplots(len(rows), len(views[0]), squeeze=False, gridspec_kw=frame)
    for (label, (trajectory, indices)), row, row_views in zip(
        rows.items(), table, views, strict=True
    ):
        for axes, i, view in zip(row, indices, row_views, strict=True):
            title = [_time(trajectory, i)] if axes in table[0] else []
            low, high = pictures.extremes([view])
            scale = limits, _COLOURS
            if pictures.is_flat(low, high):
                title.append(f"${style.symbol(name)} = {style.number(high, 4)}$")
            elif high - low < _FAINT * (limits[1] - limits[0]):
                centre, half = _rounded_range(low, high)
                scale = (centre - half, centre + half), "gray"
                title.append(rf"grey: ${style.number(centre, 12)} \pm {style.number(half)}$")
            pictures.draw_image(axes, trajectory.grid, view, *scale)
            axes.set_title("\n".join(title), y=1)
            axes.label_outer()
        row[0].set_ylabel(f"{label}\n{row[0].get_ylabel()}".strip())
    if any(axes.images[0].get_cmap().name == _COLOURS for axes in table.flat):
        _draw_colour_bar(table[-1][-1], limits, name)


def write_movie(trajectory: Trajectory[Any], name: str, path: Path) -> None:
    trajectory = trajectory._of(name)
    indices, grid = chosen(trajectory, _MOST_FRAMES), trajectory.grid
    low, high = pictures.colour_limits(*pictures.extremes(_view(trajectory, i) for i in indices))
    with style.drawing(5, 3.2 if len(grid.shape) == 1 else 4.2) as figure:
        axes, first = figure.subplots(), _view(trajectory, 0)
        if len(grid.shape) == 1:
            setters = [axes.plot(*layout(grid).coordinates, *first)[0].set_ydata]
            margin = 0.05 * (high - low)
            axes.set(
                xlabel="$x$", ylabel=f"${style.symbol(name)}$", ylim=(low - margin, high + margin)
            )
        else:
            images = pictures.draw_image(axes, grid, first, (low, high), _COLOURS)
            setters = [image.set_data for image in images]
            _draw_colour_bar(axes, (low, high), name)
    canvas = FigureCanvasAgg(figure)

    def frame(i: int) -> Image.Image:
        for show, face in zip(setters, _view(trajectory, i), strict=True):
            show(face)
        axes.set_title(_time(trajectory, i))
        pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
        figure.set_layout_engine("none")  # so that the frames do not jitter
        return Image.frombytes("RGBA", size, pixels).convert("RGB")

    frames = map(frame, indices)
    milliseconds = min(max(5000 // len(indices), 50), 700)
    with replacing(path) as temporary, durable(temporary) as file:
        next(frames).save(
            file, "GIF", save_all=True, append_images=frames, duration=milliseconds, loop=0
        )


def _draw_colour_bar(axes: Any, limits: pictures.Limits, name: str) -> None:
    scale = matplotlib.cm.ScalarMappable(matplotlib.colors.Normalize(*limits), _COLOURS)
    bar = axes.inset_axes([1.06, 0, 0.06, 1])
    axes.figure.colorbar(
        scale, cax=bar, label=f"${style.symbol(name)}$", format=style.ShortNumbers()
    )


def _view(trajectory: Trajectory[Any], i: int) -> pictures.View:
    return pictures.view(trajectory.phi[i], trajectory.grid)


def _time(trajectory: Trajectory[Any], i: int) -> str:
    return f"$t = {style.number(trajectory.t[i], 4)}$"


def _rounded_range(low: float, high: float) -> tuple[float, float]:
    """A centre and a half-width that cover the range, and stay short however near its ends are."""
    half = (high - low) / 2
    centre = round(low + half, -int(np.floor(np.log10(1.1 * half)))) or 0.0
    return centre, float(f"{max(high - centre, centre - low):.2g}")

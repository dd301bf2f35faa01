"""The figures of one run, and of several together."""

from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from fbdf2.phasefield.record import Record
from fbdf2.plots import curves, fields, style

_CURVES = {
    "energy": curves.draw_energies,
    "steps": curves.draw_steps,
    "coarsening": curves.draw_coarsening,
}
_MOST_SNAPSHOTS = 5


def summary(record: Record[Any], *, on_screen: bool = False) -> Figure:
    # Every run draws this figure, and fitting a layout would take most of that time.
    with style.drawing(11.4, 5.8, fitted=False, on_screen=on_screen) as figure:
        frame = {"left": 0.07, "right": 0.91, "bottom": 0.59, "top": 0.95, "wspace": 0.08}
        fields.draw_snapshots(figure, record, fields.chosen(record, _MOST_SNAPSHOTS), frame)
        frame |= {"right": 0.98, "bottom": 0.08, "top": 0.49, "wspace": 0.27}
        for axes, draw in zip(
            figure.subplots(1, 3, gridspec_kw=frame), _CURVES.values(), strict=True
        ):
            draw(axes, {"": record})
        return figure


def separate(runs: curves.Runs) -> Iterator[tuple[str, Figure]]:
    """Named figures of one panel each. Several runs are overlaid."""
    if len(runs) == 1:
        (record,) = runs.values()
        runs, indices = {"": record}, fields.chosen(record, _MOST_SNAPSHOTS)
        width = 6.5 if len(record.grid.shape) == 1 else 2 * len(indices) + 1.2
        with style.drawing(width, 2.6) as figure:
            fields.draw_snapshots(figure, record, indices)
        yield "snapshots", figure
    for name, draw in _CURVES.items():
        with style.drawing(4.8, 3.5) as figure:
            draw(figure.subplots(), runs)
        yield name, figure

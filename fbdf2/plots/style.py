"""The look that all figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from fbdf2.io.safe_write import durable, replacing

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
PANEL = (3.7, 2.9)  # inches

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "xtick.direction": "in",
    "ytick.direction": "in",
}


@contextmanager
def drawing(
    width: float, height: float, *, fitted: bool = True, on_screen: bool = False
) -> Iterator[Figure]:
    options: Any = {"figsize": (width, height), "layout": "constrained" if fitted else "none"}
    with matplotlib.rc_context(_STYLE):
        if on_screen:
            from matplotlib import pyplot

            yield pyplot.figure(**options)
        else:
            yield Figure(**options)


@contextmanager
def panels(count: int) -> Iterator[tuple[Figure, Any]]:
    """A figure and its row of axes."""
    with drawing(count * PANEL[0], PANEL[1]) as figure:
        yield figure, figure.subplots(1, count, squeeze=False)[0]


def save(figure: Figure, path: Path, dpi: int = 200) -> None:
    with replacing(path) as temporary, durable(temporary) as file, matplotlib.rc_context(_STYLE):
        figure.savefig(file, format=path.suffix[1:] or "png", dpi=dpi)

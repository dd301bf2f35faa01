"""The result of a convergence study."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fbdf2._arrays import Array
from fbdf2.fields.trajectory import ForEachField

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTHS = (6, 11, 12, 7, 12, 7)


@dataclass(frozen=True, eq=False, repr=False)
class ConvergenceTable(ForEachField):
    """One row for each mesh.

    .n, .tau             the number of steps, and the longest step
    .error, .order       the L² error at the final time, and its order
    .max_error, .max_order   the largest L² error of any level, and its order

    An order is log(e′/e)/log(n/n′), where ′ marks the row before. It is NaN in the first row.
    All this is of the first field, and `table[name]` is the table of any.
    """

    n: NDArray[np.int64]
    tau: Array
    error: Array
    max_error: Array

    @property
    def order(self) -> Array:
        return self._orders(self.error)

    @property
    def max_order(self) -> Array:
        return self._orders(self.max_error)

    def _orders(self, errors: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):  # an error may be 0
            return np.append(np.nan, -np.diff(np.log(errors)) / np.diff(np.log(self.n)))

    def _cells(self) -> list[list[str]]:
        columns = self.n, self.tau, self.error, self.order, self.max_error, self.max_order
        formats = "d", ".2e", ".3e", ".2f", ".3e", ".2f"
        return [
            [format(v, f) if np.isfinite(v) else "-" for v, f in zip(row, formats, strict=True)]
            for row in zip(*columns, strict=True)
        ]

    def _text(self) -> str:
        rows = [["n", "tau", "error", "order", "max_error", "order"], *self._cells()]
        return "\n".join("".join(map(str.rjust, row, _WIDTHS)) for row in rows)

    def to_latex(self) -> str:
        """A `tabular` that needs no LaTeX package."""

        def typeset(cell: str) -> str:
            mantissa, _, power = cell.partition("e")
            if power:
                return rf"${mantissa} \times 10^{{{int(power)}}}$"
            return "--" if cell == "-" else f"${cell}$"

        head = r"$N$ & $\tau$ & $\|e^N\|$ & Order & $\max_n \|e^n\|$ & Order \\"
        body = [" & ".join(map(typeset, row)) + r" \\" for row in self._cells()]
        lines = [r"\begin{tabular}{rrrrrr}", r"\hline", head, r"\hline", *body, r"\hline"]
        return "\n".join([*lines, r"\end{tabular}"])

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Both errors against the number of steps, with the orders of the last row.

        The figure is written to `path` if that is given, and is else left open for `pyplot.show()`.
        """
        from fbdf2.plots import style

        with style.drawing(4.8, 3.5, on_screen=path is None) as figure:
            axes = figure.subplots()
            for label, errors, line in [
                ("at the final time", self.error, "o-"),
                ("largest over time", self.max_error, "s--"),
            ]:
                order = self._orders(errors)[-1]
                label += f", order {order:.2f}" * bool(np.isfinite(order))
                axes.plot(self.n, errors, line, label=label, markersize=4)
            axes.set(xscale="log", xlabel="steps $N$", ylabel="$L^2$ error")
            axes.set_yscale("log" if self.max_error.any() else "linear")
            axes.set_xticks(self.n, map(str, self.n))
            axes.set_xticks([], minor=True)
            axes.legend()
        if path is not None:
            style.save(figure, Path(path))
        return figure

"""Anderson's mixing of a solver's newest iterates."""

from collections.abc import Sequence
from itertools import repeat
from operator import mul, truediv

_RIDGE = 1e-12  # keeps the mixing defined when residuals are nearly dependent


def mixing_weights(products: Sequence[Sequence[float]]) -> list[float]:
    """The weights of sum 1 that make the mixed residual least.

    `products[i]` are those of residual i with itself and with older ones, newest first. The weights
    are proportional to y in products·y = constant. NumPy is slower on so small a system.
    """
    count, rows, y = len(products), [], list[float]()
    for i, row in enumerate(products):  # the upper triangle, and the right side
        rows.append([(1 + _RIDGE) * row[0], *row[1 : count - i], products[0][0]])
    for i, row in enumerate(rows):
        if not row[0] > 0:
            return [1.0]
        for j in range(1, count - i):
            factor, target = row[j] / row[0], rows[i + j]
            for k in range(len(target)):
                target[k] -= factor * row[j + k]
    for pivot, *others, right in reversed(rows):
        y.insert(0, (right - sum(map(mul, others, y))) / pivot)
    return list(map(truediv, y, repeat(sum(y))))

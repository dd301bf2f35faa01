"""Finding the rows, or columns, of a mass matrix that depend on the others."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

ROUNDING = 1e-12  # of the terms of a sum: a smaller sum counts as 0
_LARGEST_BLOCK = 1000  # coupled rows, up to which a dense factorisation is affordable


def dependent_rows(matrix: Any) -> tuple[NDArray[np.bool_], Any]:
    """Which rows are combinations of the others, and a sparse matrix with those combinations."""
    sizes, weights = abs(matrix := sparse.csr_array(matrix)), np.ones(matrix.shape[0])
    for _ in range(50):  # balance rows and columns, so that their units do not decide the rank
        columns = 1 / np.where((sums := weights @ sizes) > 0, sums, 1.0)
        weights = 1 / np.where((sums := sizes @ columns) > 0, sums, 1.0)
    dependent = sums == 0
    shares: Any = sparse.lil_array((sums.size, sums.size))
    _, blocks = connected_components(sizes.sign() @ sizes.sign().T)
    counts = np.bincount(blocks)
    for label in np.flatnonzero((counts > 1) & (counts <= _LARGEST_BLOCK)):
        block = matrix[rows := np.flatnonzero(blocks == label)]
        used = np.unique(block.indices)
        balanced = (block[:, used].toarray() * columns[used]).T * weights[rows]
        r, order = linalg.qr(balanced, mode="r", pivoting=True)
        rank = np.count_nonzero(abs(r.diagonal()) > ROUNDING * abs(r[0, 0]))
        kept, rest = np.split(rows[order], [rank])
        found = np.linalg.solve(r[:rank, :rank], r[:rank, rank:])
        found[abs(found) < ROUNDING] = 0
        dependent[rest] = True
        shares[np.ix_(rest, kept)] = (found / weights[rest]).T * weights[kept]
    return dependent, shares.tocsr()

"""A matrix of node features that may be sparse, or wider than it is tall."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from graphfuse._types import Floats, Ints

# Columns of which fewer entries than this are non-zero are stored as a sparse matrix.
_SPARSE_BELOW = 0.1
_POWER_STEPS, _ROUNDING = 4, 1e-13


@dataclass(frozen=True, eq=False)
class Features:
    """`matrix` less `centres`, of shape (nodes, columns). Centring would fill a sparse matrix."""

    matrix: Any
    centres: Floats
    units: Floats
    """What each of the caller's columns was divided by."""

    @classmethod
    def standardised(cls, matrix: Any) -> Features:
        """Centre each column, and divide it by its sd, or if mostly zero by its typical entry.

        By its sd, a word that one node has would count for as much as one that half of them have.
        """
        from scipy.sparse import csr_array, diags_array, issparse

        n_nodes, counts = matrix.shape[0], np.asarray((matrix != 0).sum(axis=0)).ravel()
        if counts.sum() < _SPARSE_BELOW * n_nodes * len(counts):
            matrix = csr_array(matrix, dtype=float)
            centres, squares = matrix.mean(axis=0), matrix.power(2).sum(axis=0)
            variances = squares / n_nodes - centres**2
            variances[variances < _ROUNDING * centres**2] = 0
        else:
            matrix = np.asarray(matrix.toarray() if issparse(matrix) else matrix, dtype=float)
            centres, squares = matrix.mean(axis=0), np.einsum("ij,ij->j", matrix, matrix)
            variances = (matrix - matrix[:1]).var(axis=0)
        units = np.sqrt(np.where(2 * counts < n_nodes, squares / counts.clip(1), variances))
        inverse = np.divide(1, units, out=np.zeros(len(units)), where=units > 0)
        if issparse(matrix):
            return cls((matrix @ diags_array(inverse)).tocsr(), centres * inverse, units)
        return cls((matrix - centres) * inverse, np.zeros(len(units)), units)

    @classmethod
    def centred(cls, matrix: Floats) -> Features:
        """Wrap dense columns whose sizes are to stay as they are."""
        width = matrix.shape[1]
        return cls(matrix - matrix.mean(axis=0), np.zeros(width), np.ones(width))

    @property
    def n_columns(self) -> int:
        return len(self.centres)

    @property
    def variances(self) -> Floats:
        """Each column's, over the nodes."""
        squares = (self.matrix * self.matrix).sum(axis=0) / self.matrix.shape[0]
        return np.maximum(squares - self.centres**2, 0)

    def at(self, nodes: Ints) -> Features:
        return Features(self.matrix[nodes], self.centres, self.units)

    def times(self, coefficients: Floats) -> Floats:
        """Return X β, for β of shape (columns, any)."""
        return self.matrix @ coefficients - self.centres @ coefficients

    def transposed_times(self, values: Floats) -> Floats:
        """Return Xᵀ v, for v of shape (nodes, any)."""
        return self.matrix.T @ values - np.outer(self.centres, values.sum(axis=0))

    def principal_components(self, most: int, rng: np.random.Generator) -> Floats:
        """Return dense columns that span most of the variation (Halko et al., 2011)."""
        if self.n_columns <= most:
            return self.times(np.eye(self.n_columns))
        axes = rng.standard_normal((self.n_columns, most))
        for _ in range(_POWER_STEPS):
            axes = np.linalg.qr(self.transposed_times(self.times(axes)))[0]
        return self.times(axes)

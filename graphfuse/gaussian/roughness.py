"""Solving (W + τP) x = b in linear time, where xᵀPx is how rough x is on a graph."""

import math
from collections.abc import Callable
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, Protocol
from weakref import proxy

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph
from graphfuse.graph.core import Grid
from graphfuse.graph.topology import is_chain, mean_strength, per_graph

Solve = Callable[[Floats], Floats]

# A band is factorised if it is no wider than this, and holds no more numbers than this.
_WIDEST_BAND, _LARGEST_BAND = 250, 4_000_000
_ALWAYS_NARROW = 4
# A wider band is slower than a sparse factor, where the graph allows one.
_QUICK_BAND = 80
# A sparse factorisation beats iterations on roads at either order, and on flat meshes at the first.
# The cut is in square roots of the number of nodes.
_LARGEST_SPARSE, _MOST_LINKS_PER_NODE, _WIDEST_CUT = 300_000, 3.7, 3.0
# The most that τP may outweigh W: rounding limits a direct solve, and patience an iterative one.
_DIRECT_CONDITION, _ITERATIVE_CONDITION = 1e11, 1e3
# Conjugate gradients stop at this mean squared error per node, in posterior variances.
_TOLERANCE, _MOST_ITERATIONS = 1e-6, 1000


class _Factors(NamedTuple):
    weights: Floats
    stiffness: float
    solve: Solve


class Roughness:
    """P = RᵀR. At order 1, R takes differences; at 2, each node less its neighbours' mean."""

    def __init__(self, graph: Graph, order: int) -> None:
        from scipy.sparse import diags_array

        # It is kept as long as the graph lives, so it must not keep the graph alive.
        self.graph, self.order, self._strength = proxy(graph), order, mean_strength(graph)
        self._is_chain = is_chain(graph)
        self._last: _Factors | None = None
        self._cells = graph.shape if isinstance(graph, Grid) and graph.mask is None else None
        self.root = (diags_array(np.sqrt(graph.weights)) @ graph.incidence()).tocsr()
        self._factors = [laplacian := (self.root.T @ self.root).tocsr()]
        if order == 2:
            strength = self._strength if self._cells else laplacian.diagonal() + 1e-300
            self.root = (
                diags_array(np.ones(graph.n_nodes) / np.sqrt(strength)) @ laplacian
            ).tocsr()
            self._factors = [self.root, self.root.T]

    @property
    def is_direct(self) -> bool:
        """Whether a solve takes a fixed number of passes, however stiff it is."""
        return self.is_cheap or self._is_nearly_planar

    @property
    def is_cheap(self) -> bool:
        """Whether new weights or a new stiffness cost little more than a solve."""
        return bool(self._cells) or self._band is not None

    @property
    def stiffest(self) -> float:
        """The largest τ, for W near 1, at which the solves stay exact and quick."""
        return (_DIRECT_CONDITION if self.is_direct else _ITERATIVE_CONDITION) / self._strength

    def solver(self, weights: Floats, stiffness: float) -> Solve:
        """Return a function of right-hand sides, which have shape (nodes, any)."""
        if self._cells:
            guess = self.preconditioner(weights, stiffness)
            if (weights == weights[0]).all():
                return guess
        elif self.is_direct:
            return self._factorised(weights, stiffness)
        else:
            guess = self.preconditioner(weights, stiffness)

        def multiply(x: Floats) -> Floats:
            image = self.times(x)
            image *= stiffness
            image += weights[:, None] * x
            return image

        return partial(conjugate_gradients, multiply, guess)

    def times(self, x: Floats) -> Floats:
        """Return P x."""
        return reduce(lambda v, factor: factor @ v, self._factors, x)

    def preconditioner(self, weights: Floats, stiffness: float) -> Solve:
        """Return a linear stand-in for `solver`, which takes a fixed number of passes."""
        if self._cells:
            return partial(self._solve_by_cosines, weights.mean() + stiffness * self._spectrum)
        if self.is_direct:
            return self.solver(weights, stiffness)
        return partial(np.multiply, 1 / (weights + stiffness * self._diagonal)[:, None])

    @cached_property
    def _diagonal(self) -> Floats:
        return self.root.power(2).sum(axis=0)

    @cached_property
    def _spectrum(self) -> Floats:
        """P's eigenvalues on a whole grid, whose eigenvectors are cosines."""
        axes = [2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in self._cells or ()]
        return reduce(np.add.outer, axes) ** self.order / self._strength ** (self.order - 1)

    def _solve_by_cosines(self, eigenvalues: Floats, b: Floats) -> Floats:
        from scipy.fft import dctn, idctn

        axes = range(1, eigenvalues.ndim + 1)
        spectra = dctn(b.T.reshape(-1, *eigenvalues.shape), axes=axes) / eigenvalues
        return idctn(spectra, axes=axes, overwrite_x=True).reshape(b.shape[::-1]).T

    @cached_property
    def _narrow_order(self) -> tuple[Ints, int]:
        """An order of the nodes that keeps neighbours near, and how far apart they can be."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        graph, order = self.graph, np.arange(self.graph.n_nodes)
        if not self._is_chain:
            incidence = graph.incidence()
            order = reverse_cuthill_mckee((incidence.T @ incidence).tocsr(), symmetric_mode=True)
        return order, int(np.abs(np.diff(np.argsort(order)[graph.edges])).max(initial=0))

    @cached_property
    def _is_nearly_planar(self) -> bool:
        """Whether the graph has narrow cuts and few edges, so that its factors stay sparse."""
        n_nodes, n_links = self.graph.n_nodes, self.order * self.graph.n_edges
        if n_nodes > _LARGEST_SPARSE or n_links > _MOST_LINKS_PER_NODE * n_nodes:
            return False
        return bool(self._narrow_order[1] <= _WIDEST_CUT * n_nodes**0.5)

    def _factorised(self, weights: Floats, stiffness: float) -> Solve:
        """Keep the last factors, since a fit, its draws and its probes all ask for the same."""
        last = self._last
        if last is None or last.stiffness != stiffness or not np.array_equal(last.weights, weights):
            is_wide = self._band is None or len(self._band[1]) > _QUICK_BAND
            is_sparse = is_wide and self._is_nearly_planar
            factorise = self._factorise_sparse if is_sparse else self._factorise_band
            self._last = last = _Factors(weights.copy(), stiffness, factorise(weights, stiffness))
        return last.solve

    def _factorise_sparse(self, weights: Floats, stiffness: float) -> Solve:
        from scipy.sparse import diags_array

        diagonal = diags_array(weights + 1e-15 * stiffness * self._diagonal + 1e-300)
        matrix = (stiffness * (self.root.T @ self.root) + diagonal).tocsc()
        solve: Solve = symmetric_factors(matrix).solve
        return solve

    @cached_property
    def _band(self) -> tuple[Ints, Floats] | None:
        """The narrow order, and P's band in that order."""
        from scipy.sparse import tril

        graph, (order, reach) = self.graph, self._narrow_order
        width = self.order * reach
        if width > max(min(_WIDEST_BAND, _LARGEST_BAND / graph.n_nodes), _ALWAYS_NARROW):
            return None
        root = self.root[:, order]
        lower, band = tril(root.T @ root), np.zeros((width + 1, graph.n_nodes))
        band[lower.row - lower.col, lower.col] = lower.data
        return order, band

    def _factorise_band(self, weights: Floats, stiffness: float) -> Solve:
        from scipy.linalg import cho_solve_banded, cholesky_banded

        assert self._band is not None
        order, band = self._band[0], stiffness * self._band[1]
        band[0] += weights[order] + 1e-15 * band[0] + 1e-300  # No pivot may round to zero.
        factor, position = cholesky_banded(band, lower=True, check_finite=False), np.argsort(order)
        return lambda b: cho_solve_banded((factor, True), b[order], check_finite=False)[position]


class SmoothPrior(Protocol):
    """A normal prior on one channel's values. Arrays have shape (nodes, any)."""

    @property
    def n_sources(self) -> int:
        """The rows of white noise that `pull` takes."""

    def solver(self, weights: Floats) -> Solve:
        """Return what multiplies by the posterior's covariance, given the readings' precisions."""

    def pull(self, white: Floats) -> Floats:
        """Turn white noise into a normal whose covariance is the prior's precision."""


class Stiff(NamedTuple):
    """The smooth prior whose precision is `stiffness` × P."""

    roughness: Roughness
    stiffness: float

    @property
    def n_sources(self) -> int:
        return int(self.roughness.root.shape[0])

    def solver(self, weights: Floats) -> Solve:
        return self.roughness.solver(weights, self.stiffness)

    def pull(self, white: Floats) -> Floats:
        pulls: Floats = self.roughness.root.T @ white
        return pulls * math.sqrt(self.stiffness)


_KNOWN = {order: per_graph(partial(Roughness, order=order)) for order in (1, 2)}


def roughness_of(graph: Graph, order: int) -> Roughness:
    """Return the graph's roughness, which is analysed only once."""
    return _KNOWN[order](graph)


def symmetric_factors(matrix: Any) -> Any:
    """Return SuperLU's factors of a positive definite CSC matrix, by minimum degree."""
    from scipy.sparse.linalg import splu

    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def conjugate_gradients(
    multiply: Solve,
    guess: Solve,
    b: Floats,
    most: int = _MOST_ITERATIONS,
    tolerance: float = _TOLERANCE,
) -> Floats:
    """Solve for all the columns at once, which reads the graph once for all of them."""
    x, residual = np.zeros(b.shape), np.array(b, order="C")
    direction = guess(residual)
    error = np.einsum("ij,ij->j", residual, direction)
    for _ in range(most):
        if error.max() <= tolerance * len(b):
            break
        image = multiply(direction)
        step = error / (np.einsum("ij,ij->j", direction, image) + 1e-300)
        x += step * direction
        residual -= step * image
        improved = guess(residual)
        before, error = error, np.einsum("ij,ij->j", residual, improved)
        direction = improved + error / (before + 1e-300) * direction
    return x

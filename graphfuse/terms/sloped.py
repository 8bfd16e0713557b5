"""Pieces on a smooth background, so that a jump on a slope is one jump and not a staircase."""

import numpy as np

from graphfuse._random import Rng, normals
from graphfuse.gaussian.roughness import Stiff
from graphfuse.likelihoods import Quadratic
from graphfuse.terms.base import Sum
from graphfuse.terms.pieces import Pieces
from graphfuse.terms.smooth import Smooth

# A draw of the smooth part forgets the last one, and costs several sweeps of the pieces.
_SWEEPS_PER_SOLVE = 5


class SlopedPieces(Sum):
    """Given the other, neither term can move far, so they also trade with their sum held fixed."""

    def __init__(self, pieces: Pieces, smooth: Smooth) -> None:
        super().__init__(pieces, smooth)
        self._pieces, self._smooth, self._n_steps = pieces, smooth, 0

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        pieces, smooth = self._pieces, self._smooth
        pieces.step(rng, quadratic.beside(smooth.values), sigma)
        if self._n_steps % _SWEEPS_PER_SOLVE == 0:
            smooth.step(rng, quadratic.beside(pieces.values), sigma)
            if isinstance(prior := smooth.priors[0], Stiff):
                self._trade_levels(rng, prior)
        np.add(pieces.values, smooth.values, out=self.values)
        self._n_steps += 1

    def _trade_levels(self, rng: Rng, prior: Stiff) -> None:
        """Draw the levels given the sum, which the smooth part's prior alone then pins.

        That takes a sparse prior, which the channels share.
        """
        from scipy.sparse import csr_array, eye_array
        from scipy.sparse.linalg import cg

        pieces, smooth = self._pieces, self._smooth
        labels, total = pieces.labels, pieces.values + smooth.values
        members = csr_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)))
        root = prior.roughness.root
        steps = root @ members
        gram = prior.stiffness * (steps.T @ steps)
        pulls = prior.stiffness * (total @ root.T) @ steps + smooth.perturbation(rng) @ members
        for channel, (pull, slab) in enumerate(zip(pulls, pieces.slab_precision, strict=True)):
            system = gram + slab * eye_array(len(pull))
            b, scaling = (
                pull + slab**0.5 * normals(rng, pull.shape),
                eye_array(len(pull)) / system.diagonal(),
            )
            pieces.values[channel] = cg(system, b, rtol=1e-10, M=scaling)[0][labels]
        np.subtract(total, pieces.values, out=smooth.values)

"""A picture, a volume or a stack: a network whose patches recur, and whose noise has a grain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Candidate, Member
from graphfuse.denoising.candidates.patches import CAUTION, SimilarPatches, has_room
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.domains.base import Asked, Domain
from graphfuse.denoising.domains.network import Network
from graphfuse.denoising.noise.cells import to_cells
from graphfuse.denoising.noise.coupling import coupled_by_axis
from graphfuse.denoising.noise.grain import Grain
from graphfuse.denoising.pilot import Pilot
from graphfuse.denoising.pooling.pool import Pool
from graphfuse.denoising.pooling.stacking import Risk
from graphfuse.graph.core import Grid, amended
from graphfuse.graph.neighbourhoods import local_median
from graphfuse.graph.split import Part
from graphfuse.graph.topology import mean_strength, subgraph
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Chains, Mixture
from graphfuse.segments.mode import mode_segments
from graphfuse.terms.state import State

if TYPE_CHECKING:
    from graphfuse.denoising.plan import Plan

SMALL_IMAGE = 18_000
"""With fewer pixels, and so fewer than a sample has, the whole pool takes only a moment."""
CLEAR_LEAD = 0.2
"""Over the pilot's best fit, in the patches' freedom. The whole pool then gains a few per cent."""
DETAIL_BLUR, DETAIL_SIDE, FAINT_DETAIL = 1.5, 5, 0.04
"""Detail is finer than this blur, and in such a square has this share of the noise's variance."""
MUCH_DETAIL = 0.3
"""Of the pixels. Shaded regions have it only on their borders, and pieces may fit those best."""
SPECK = 3.5
"""In sds from the median around it. Normal noise puts about one reading in 2,000 there."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Image(Network):
    grain: Grain
    repeats: tuple[int, ...] = ()
    """Those of a stack's further axes along which no change can be seen."""

    @classmethod
    def of(cls, data: Readings, asked: Asked, grain: Grain) -> Image:
        """Give each axis of a stack its own coupling, unless a named prior is to be sampled."""
        assert isinstance(data.graph, Grid)
        if len(data.graph.shape) == 2 or asked.prior is not None or asked.orders:
            return cls(data, asked, grain=grain)
        grid, repeats = coupled_by_axis(data, grain)
        return cls(replace(data, graph=grid), asked, grain=grain, repeats=repeats)

    def sample_for(self, parts: Sequence[Part]) -> Domain:
        sample = super().sample_for(parts)
        if sample is self:
            return self
        return replace(sample, data=_packed(sample.data, self.grain.planes[0]))

    def pilot(self, driver: Driver) -> Pilot:
        """Also fit the patches, by which the other candidates may be spared."""
        pilot = super().pilot(driver)
        if driver.interrupted or not (patches := self._patches(pilot)):
            return pilot
        members = Pool(pilot, driver).first_fits(patches, is_scored=True)
        return replace(pilot, fitted=[*pilot.fitted, *members])

    def pilot_under(self, plan: Plan, driver: Driver) -> Pilot:
        """A chain is needed only to start others, or for gaps, outliers or covariates."""
        data = replace(self.data, sigma=plan.sigma, sigma_known=True)
        is_complete = type(data) is Normal and data.weights.all() and not len(data.covariates)
        if is_complete and self.is_solved(plan.candidates):
            return Pilot(data, data.values)
        return super().pilot_under(plan, driver)

    def is_solved(self, candidates: Sequence[Candidate]) -> bool:
        return not any(isinstance(candidate, SignalModel) for candidate in candidates)

    def pooled_candidates(self, pilot: Pilot, driver: Driver) -> list[Candidate]:
        fitted = [member.candidate for member in pilot.fitted]
        patches: list[Candidate] = [one for one in fitted if isinstance(one, SimilarPatches)]
        if patches and patches[0].can_draw and self._is_photograph(pilot, driver):
            return patches
        return [*patches, *super().pooled_candidates(pilot, driver)]

    def risk(self, pilot: Pilot) -> Risk:
        """Few photons make lone specks, which normal noise would not. Keeping those is no merit."""
        risk, graph = super().risk(pilot), pilot.data.graph
        if self._is_even:
            return risk
        rows = zip(risk.values, risk.weights > 0, strict=True)
        medians = np.array([local_median(graph, *row) for row in rows])
        is_speck = risk.weights * (risk.values - medians) ** 2 > SPECK**2
        return replace(risk, values=np.where(is_speck, medians, risk.values))

    def further_candidates(
        self, pilot: Pilot, members: Sequence[Member], risk: Risk
    ) -> list[Candidate]:
        if all(isinstance(member.candidate, SimilarPatches) for member in members):
            return []
        return super().further_candidates(pilot, members, risk)

    def with_segments(
        self,
        pilot: Pilot,
        members: Sequence[Member],
        best: int | None,
        mixture: Mixture,
        driver: Driver,
    ) -> Mixture:
        """Where no member has ties, cool the estimate's own regions to a mode of flat pieces."""
        mixture = super().with_segments(pilot, members, best, mixture, driver)
        runs = [m.chains for m in members if m.chains and isinstance(m.candidate, SimilarPatches)]
        if best is not None or not runs:
            return mixture
        data = pilot.data
        start = replace(runs[0].traces[0], last=State(jumping=data.flattened(mixture.labels)))
        price = constants.SLOPED_PRICE / mean_strength(data.graph)
        labels = mode_segments(data, Chains("", [start]), price, driver.seed())
        return replace(mixture, labels=labels, has_flat_segments=False)

    @property
    def _is_even(self) -> bool:
        return bool(np.isin(self.data.weights, (0, 1)).all())

    def _is_photograph(self, pilot: Pilot, driver: Driver) -> bool:
        """Whether the picture is so detailed that no chain could earn what it would cost."""
        assert isinstance(pilot.model, SignalModel) and pilot.chains is not None
        if pilot.data.graph.n_nodes < SMALL_IMAGE:
            return False
        members = [Pool(pilot, driver).member(pilot.model, pilot.chains), *pilot.fitted]
        risk = self.risk(pilot).risk
        best = min((one for one in members if isinstance(one.candidate, SimilarPatches)), key=risk)
        rival = min(risk(one) for one in members if not isinstance(one.candidate, SimilarPatches))
        has_lead = rival - risk(best) > CLEAR_LEAD * best.df
        return has_lead and _share_with_detail(best.mean, pilot.data, self.grain) > MUCH_DETAIL

    def _patches(self, pilot: Pilot) -> list[Candidate]:
        assert isinstance(self.data.graph, Grid)
        if not self.may_split or not has_room(self.data.graph, self.grain.planes):
            return []
        grain = self.grain.scaled(pilot.data.sigma**2 / self.grain.long_run_variances.max())
        choices = dict.fromkeys([(), self.repeats])
        caution = 1.0 if grain.is_white and self._is_even else CAUTION
        return [SimilarPatches(pilot.coefficients, grain, repeats, caution) for repeats in choices]


def _share_with_detail(mean: Floats, data: Readings, grain: Grain) -> float:
    from scipy.ndimage import gaussian_filter, uniform_filter

    assert isinstance(data.graph, Grid)
    fine = to_cells(grain.axes[:1] @ mean, data.graph, grain.planes, np.nan)
    for _ in range(2):  # Once would leave the curvature of smooth shading.
        fine -= gaussian_filter(fine, DETAIL_BLUR, axes=(-2, -1))
    power = uniform_filter(np.nan_to_num(fine) ** 2, DETAIL_SIDE, axes=(-2, -1))[np.isfinite(fine)]
    noise = data.sigma**2 * grain.variances[0].sum() / grain.long_run_variances.max()
    return np.count_nonzero(power > FAINT_DETAIL * noise) / max(power.size, 1)


def _packed(data: Readings, axis: int) -> Readings:
    """Line the islands of a sample up along an `axis`, so that its box is hardly larger."""
    grid = data.graph
    assert isinstance(grid, Grid)
    if grid.mask is None:
        return data
    islands, places = grid.components, np.argwhere(grid.mask)
    corners = np.full((grid.n_components, places.shape[1]), max(grid.shape))
    np.minimum.at(corners, islands, places)
    places -= corners[islands]
    lengths = np.zeros(grid.n_components, dtype=int)
    np.maximum.at(lengths, islands, places[:, axis] + 2)  # A blank line keeps two apart.
    places[:, axis] += (lengths.cumsum() - lengths)[islands]
    mask = np.zeros(places.max(axis=0) + 1, dtype=bool)
    mask[tuple(places.T)] = True
    order = np.ravel_multi_index(tuple(places.T), mask.shape).argsort()
    return data.on(amended(subgraph(grid, order)[0], shape=mask.shape, mask=mask), order)

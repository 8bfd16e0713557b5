"""What a fit found, in plain words."""

from collections.abc import Iterator

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.reading.signal import Signal
from graphfuse.graph.topology import plateaus
from graphfuse.likelihoods import Categorical, Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.mixture import Course, Mixture
from graphfuse.series.constants import LEAST_SHARE


def describe(data: Readings, mixture: Mixture, unit: float) -> tuple[str, ...]:
    """Return a sentence for each finding; `unit` turns the data's units into the caller's."""
    if isinstance(data, Categorical) or mixture.is_flow:
        return mixture.notes
    if mixture.is_mean_only:
        return mixture.notes
    graph, course, found = data.graph, mixture.course, []
    if (n_segments := int(plateaus(graph, mixture.labels).max()) + 1) > graph.n_components:
        kind = "jumps or bends" if course and course.is_sloped else "jumps"
        found.append(f"{kind}, between {n_segments:,} segments")
    elif course and course.is_sloped:
        found.append("a steady trend")
    if mixture.smooth_share >= constants.SIZEABLE and not has_little_structure(data, mixture):
        found.append("a smooth part")
    if mixture.own_sd >= constants.SIZEABLE * data.sigma:
        found.append(
            f"variation that nodes share with no neighbour, of sd {unit * mixture.own_sd:.3g}"
            + (" on a log scale" if isinstance(data, Counts) else "")
        )
    if not found and has_little_structure(data, mixture):
        found.append("little structure: neighbours are hardly more alike than any two nodes")
    found = found or ["variation, but no jump that is sure enough to make a segment"]
    found += [f"a cycle of period {period:.4g}" for period in mixture.periods]
    if course:
        found += _along_a_series(course, unit)
    if mixture.spread is not None and (ratio := mixture.spread.max() / mixture.spread.min()) > 1:
        where = "" if course else " between nodes"
        found.append(f"noise whose sd varies{where} by a factor of {ratio**0.5:.2g}")
    return (*found, *mixture.notes)


def hints_about(signal: Signal, data: Readings) -> tuple[str, ...]:
    """Return advice, where the values look as if another likelihood would suit them better."""
    if isinstance(data, Counts | Categorical):
        return ()
    if _looks_like_codes(signal):
        return ("the values look like codes; noise='categorical' would fit them as classes",)
    if not _looks_like_counts(signal.values):
        return ()
    return ("the values look like counts; noise='poisson' or 'binomial' would fit them as such",)


def _looks_like_codes(signal: Signal) -> bool:
    """Whether a few whole numbers tie between neighbours, while their order says little."""
    values, edges = signal.values[0], signal.graph.edges
    seen = values[~np.isnan(values)][: constants.NOISE_SAMPLE]
    if len(signal.values) > 1 or (seen % 1).any():
        return False
    codes, repeats = np.unique(seen, return_counts=True)
    if not constants.FEWEST_CODES <= len(codes) <= min(constants.MOST_CODES, len(seen) / 10):
        return False
    steps = np.abs(np.diff(values[edges[:: 1 + len(edges) // constants.NOISE_SAMPLE]]))
    steps, shares = steps[~np.isnan(steps)], repeats / len(seen)
    unlike = 1 - shares @ shares
    any_step = shares @ np.abs(codes[:, None] - codes) @ shares / unlike
    changes = steps[steps > 0]
    ties_often = len(codes) <= len(changes) < constants.OTHER_CODES * unlike * len(steps)
    return bool(ties_often and changes.mean() > constants.AS_FAR_AS_ANY * any_step)


def _looks_like_counts(values: Floats) -> bool:
    """Whether readings are whole numbers, none negative, that come near zero.

    Colours, and pixels that fill the range of their type, are taken for brightness.
    """
    least, most = np.nanmin(values), np.nanmax(values)
    is_near_zero = 0 <= least <= constants.NEAR_ZERO and most > least and most not in (255, 65535)
    return bool(is_near_zero and len(values) == 1 and not (values % 1 > 0).any())


def _along_a_series(course: Course, unit: float) -> Iterator[str]:
    if course.is_outline:
        yield f"a curve; changes that explain under {LEAST_SHARE:.0%} of its variance are left out"
    if course.min_step:
        yield f"steps under {unit * course.min_step:.3g} are left out; min_step=0 keeps them"
    if course.correlation:
        yield f"noise with a correlation of {course.correlation:.2f} from one reading to the next"


def has_little_structure(data: Readings, mixture: Mixture) -> bool:
    """Whether the estimate, beyond any covariates, varies by little beside the noise."""
    groups, squares = data.graph.components, 0.0
    sizes = np.bincount(groups)
    for row, beta in zip(mixture.mean, mixture.coefficients.mean(axis=0), strict=True):
        shape = row - beta @ data.covariates if len(data.covariates) else row
        levels = np.bincount(groups, shape) / sizes
        squares += float(shape @ shape - sizes @ levels**2) / len(shape)
    return bool(squares / len(mixture.mean) < (constants.SIZEABLE * mixture.sigmas.mean()) ** 2)

"""What a fit to class labels tells: each node's likeliest class, and the labels to doubt."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Ints
from graphfuse.graph.topology import is_chain
from graphfuse.results.record import Record


def given_classes(fit: Record) -> Ints:
    """Return the position in `classes` of each node's label, or −1."""
    return np.where(np.isnan(fit.readings[0]), -1, fit.readings.argmax(axis=0))


def given_labels(fit: Record) -> NDArray[Any]:
    """Return each node's label, or None."""
    assert fit.classes is not None
    return np.append(fit.classes.astype(object), np.array(None))[given_classes(fit)]


def class_columns(fit: Record) -> dict[str, NDArray[Any]]:
    """Return the results for each node."""
    assert fit.classes is not None
    given = given_classes(fit)
    is_right = fit.mean[given, np.arange(len(given))]
    return {
        "observed": given_labels(fit),
        "class": fit.classes[fit.mean.argmax(axis=0)],
        "probability": fit.mean.max(axis=0),
        "wrong_probability": np.where(given >= 0, 1 - is_right, np.nan),
        "segment": fit.labels,
    }


def class_segment_columns(fit: Record) -> dict[str, NDArray[Any]]:
    """Return each segment's class, and the mean of its nodes' probabilities of having it."""
    assert fit.classes is not None
    _, firsts, sizes = np.unique(fit.labels, return_index=True, return_counts=True)
    columns = {
        "segment": np.arange(len(sizes)),
        "size": sizes,
        "class": fit.classes[fit.mean[:, firsts].argmax(axis=0)],
        "probability": np.bincount(fit.labels, fit.mean.max(axis=0)) / sizes,
    }
    if is_chain(fit.graph):
        entering = fit.entering[firsts]
        columns |= {"start": firsts, "stop": firsts + sizes, "change_probability": entering}
    return columns

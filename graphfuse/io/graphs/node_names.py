"""The names that graph files give their nodes."""

import html
import re

import numpy as np

from graphfuse.graph.foreign import Parts
from graphfuse.graph.labels import label_text
from graphfuse.io.tables.cells import parse_labels


def relabel(parts: Parts, *names: str) -> Parts | None:
    """Name the nodes by the first of these attributes that tells them all apart, if any does."""
    for name in names:
        values = parts.attributes.get(name, np.array([])).tolist()
        texts = [label_text(value) for value in values if value is not None and value == value]
        if len(set(texts) - {""}) == len(parts.nodes):
            labels = parse_labels(texts)
            if len(set(labels.tolist())) == len(labels):
                return parts._replace(nodes=labels)
    return None


def unescaped(text: str) -> str:
    """Decode entities such as ``&#233;``, and leave the bare ampersand of ``cut&copy`` alone."""
    return re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), text)

"""What the page says about class labels."""

import numpy as np
import pandas as pd
from bokeh.models import LinearColorMapper

from graphfuse.plot import style
from graphfuse.plot.classes import class_shades, doubt_colours
from graphfuse.report.signals import (
    NO_VALUE,
    Layer,
    Listing,
    Signal,
    as_text,
    colour_mapper,
    segment_columns,
    segment_layer,
    segment_members,
)
from graphfuse.results.classes import class_columns, given_classes
from graphfuse.results.record import Record
from graphfuse.results.tables import segment_table

_DIGITS, _MOST_TO_CHECK = 3, 200


def signal_of_classes(name: str, fit: Record) -> Signal:
    """Describe the labels given, the likeliest classes, and the labels that seem wrong."""
    given, table = given_classes(fit), class_columns(fit)
    values = {
        "observed": np.where(given >= 0, given, np.nan),
        "mean": fit.mean.argmax(axis=0),
        "sd": 1 - table["probability"],
        "probability": table["probability"],
        "wrong": table["wrong_probability"],
    }
    columns = {column: rows.astype(np.float32) for column, rows in values.items()}
    headings = {"observed": "label", "mean": "likeliest class", "probability": "probability"}
    headings |= {"wrong": "chance that the label is wrong"}
    colours, key = class_shades(fit)
    by_class = LinearColorMapper(palette=colours, low=-0.5, high=len(colours) - 0.5)
    by_class.nan_color = NO_VALUE
    layers = [
        Layer("Data", "observed", by_class, has_bar=False),
        Layer("Estimate", "mean", by_class, has_bar=False),
        Layer("Uncertainty", "sd", colour_mapper(doubt_colours()), scale="chance of another class"),
        segment_layer(),
    ]
    hover = [(label, f"@{column}{{custom}}") for column, label in headings.items()]
    segments = segment_table(fit, 0.95).loc[:, :"probability"]
    return Signal(
        name=name,
        fit=fit,
        log=False,
        columns=columns | segment_columns(fit),
        headings=headings | {"segment": "segment"},
        hover=[*hover, ("segment", "@segment{0}")],
        layers=layers,
        listings=[*_labels_to_check(fit), Listing("Segments", segments, segment_members(fit))],
        digits=_DIGITS,
        classes=as_text(style.channel_names(fit)),
        key=key,
    )


def _labels_to_check(fit: Record) -> list[Listing]:
    table = pd.DataFrame({"node": as_text(fit.graph.nodes)} | class_columns(fit))
    table = table[table["wrong_probability"] > 0.5].nlargest(_MOST_TO_CHECK, "wrong_probability")
    names = {"observed": "label", "class": "likeliest class"}
    table = table[["node", *names, "wrong_probability"]].rename(columns=names)
    members = list(table.index.to_numpy()[:, None])
    return [Listing("Labels to check", table, members)] if members else []

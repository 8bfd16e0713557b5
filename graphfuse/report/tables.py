"""The sortable tables below a picture. Choosing a row marks its place in the picture."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import ColumnDataSource, CustomJS, DataTable, HTMLTemplateFormatter, TableColumn

from graphfuse._types import Ints
from graphfuse.report.picture import Picture, number_script
from graphfuse.report.signals import CLASS_COLUMNS, Listing, Signal, as_text

_RING = """
const marks = cb_obj.indices.length == 1 ? [...cb_obj.indices] : []
ring.data = {x: marks.map((i) => source.data.x[i]), y: marks.map((i) => source.data.y[i])}
"""
_MARK = """
const rows = [...cb_obj.indices]
const chosen = sides.map((side) => [side, rows.map((row) => listing.data[`_${side}`][row])])
box.data = Object.fromEntries(chosen)
if (slider && rows.length) slider.value = listing.data._frame[rows[0]]
if (listing.data._marks) source.selected.indices = rows.flatMap((row) => listing.data._marks[row])
"""
_SIDES = ("left", "bottom", "right", "top")
_ROW_HEIGHT, _ROWS_SHOWN, _LETTER_WIDTH = 26, 11, 8
_FULL_DIGITS = 15


def node_table(signal: Signal, picture: Picture) -> Any:
    """List the marks. The table shares their source, and so their selection and their frame."""
    source, ring = picture.source, ColumnDataSource({"x": [], "y": []})
    picture.figure.scatter("x", "y", source=ring, size=20, fill_color=None, line_color="black")
    arguments = {"source": source, "ring": ring}
    source.selected.js_on_change("indices", CustomJS(args=arguments, code=_RING))
    headings, names = {"name": "name"}, [*signal.classes, ""]
    for column, heading in signal.headings.items():
        if signal.classes and column in CLASS_COLUMNS:
            numbers = np.nan_to_num(source.data[column], nan=-1).astype(int)
            source.data[f"{column}_name"] = [names[number] for number in numbers]
            headings[f"{column}_name"] = heading
        else:
            headings[column] = heading
    return _table(source, headings, signal.digits)


def listing_table(
    listing: Listing, picture: Picture, slider: Any, most: int, digits: int
) -> tuple[Any, list[str]]:
    """Return a table of the `most` largest rows, and a note if others were left out."""
    sizes = np.array([len(members) for members in listing.members], dtype=int)
    rows = np.sort(np.argsort(-sizes, kind="stable")[:most])
    notes = [f"The table lists the {most:,} largest of {len(sizes):,} {listing.title.lower()}."]
    table = listing.table.iloc[rows]
    columns: dict[str, Any] = {name: _cells(cells) for name, cells in table.items()}
    frames, marks = _locate([listing.members[row] for row in rows], picture.nodes)
    boxes = np.full((len(rows), len(_SIDES)), np.nan)
    for box, own in zip(boxes, marks, strict=True):
        if len(own):
            box[:] = *picture.boxes[own, :2].min(axis=0), *picture.boxes[own, 2:].max(axis=0)
    columns |= {f"_{side}": boxes[:, k].copy() for k, side in enumerate(_SIDES)}
    columns["_frame"] = frames
    if picture.painted:  # Its marks can fade, which shows a shape better than a box does.
        columns["_marks"] = [own.tolist() for own in marks]

    source, box = ColumnDataSource(columns), ColumnDataSource({side: [] for side in _SIDES})
    look = {"fill_color": None, "line_color": "#d55e00", "line_width": 2, "line_dash": "dashed"}
    picture.figure.quad(**{side: side for side in _SIDES}, source=box, **look)
    arguments = {"listing": source, "source": picture.source, "slider": slider}
    mark = CustomJS(args=arguments | {"box": box, "sides": _SIDES}, code=_MARK)
    source.selected.js_on_change("indices", mark)
    headings = {name: name.replace("_", " ") for name in table.columns}
    return _table(source, headings, digits), notes if len(sizes) > most else []


def _locate(members: list[Ints], nodes: Ints) -> tuple[list[int], list[Ints]]:
    """Return the frame in which each row has the most marks, and those marks."""
    size = max([nodes.max(), *(own.max(initial=0) for own in members)]) + 1
    cell_of, drawn = np.full(size, -1), np.flatnonzero(nodes >= 0)
    cell_of[nodes.ravel()[drawn]] = drawn
    frames, marks = [], []
    for own in members:
        cells = cell_of[own]
        frame, mark = np.divmod(cells[cells >= 0], nodes.shape[1])
        frames.append(int(np.bincount(frame, minlength=1).argmax()))
        marks.append(mark[frame == frames[-1]])
    return frames, marks


def _cells(column: pd.Series) -> Any:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    return as_text(column.to_numpy())


def _table(source: ColumnDataSource, headings: dict[str, str], digits: int) -> Any:
    columns = []
    for name, heading in headings.items():
        cells = source.data[name]
        if isinstance(cells, list):
            template, letters = "<%- value %>", max(map(len, cells), default=0)
        else:
            is_exact = name in ("start", "end") or not np.nan_to_num(cells % 1).any()
            shown = _FULL_DIGITS if is_exact and name not in ("observed", "mean") else digits
            template = f'<%- isNaN(value) ? "" : {number_script(shown)} %>'
            letters = digits + 5
        width = _LETTER_WIDTH * (max(letters, len(heading)) + 2)
        formatter = HTMLTemplateFormatter(template=template)  # "<%-" escapes what it shows.
        columns.append(TableColumn(field=name, title=heading, formatter=formatter, width=width))
    return DataTable(
        source=source,
        columns=columns,
        index_position=None,
        reorderable=False,
        autosize_mode="none",
        sizing_mode="stretch_width",
        row_height=_ROW_HEIGHT,
        height=_ROW_HEIGHT * (min(len(cells), _ROWS_SHOWN) + 2),
    )

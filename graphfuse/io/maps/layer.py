"""A map in memory, with what its file declared."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from graphfuse._types import Ints
from graphfuse.graph import Graph
from graphfuse.graph.core import assemble
from graphfuse.graph.shapes.fields import geometry_fields
from graphfuse.io.tables.reader import Table, frame_table


@dataclass(frozen=True)
class Layer:
    """The features of a map, in rows that are numbered from 0."""

    shapes: Any
    """A GeoSeries."""
    columns: Any
    """A DataFrame, with each value in the type that the file gave it."""
    source: str = ""
    fid: str | None = None
    """The column that is a GeoPackage's primary key."""
    collection: dict[str, Any] | None = None
    """A GeoJSON file as it was parsed, which is written back with only the results added."""
    joined: Any = None
    """The columns of a table that was joined to the features, as a DataFrame."""

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def counts_rows(self) -> bool:
        """Whether the primary key only numbers the rows, as it does in any new GeoPackage."""
        if self.fid is None:
            return False
        return bool((self.columns[self.fid] == np.arange(1, len(self) + 1)).all())

    def table(self, missing: tuple[str, ...] = ()) -> Table:
        """Return the columns as a table."""
        keys = () if self.fid is None else (self.fid,)
        return replace(frame_table(self.columns, missing), source=self.source, keys=keys)

    def take(self, rows: Ints) -> "Layer":
        """Return some of the features."""
        shapes = self.shapes.iloc[rows].reset_index(drop=True)
        return Layer(shapes, self.columns.iloc[rows].reset_index(drop=True), self.source)

    def graph(self, id: str | None, k: int | None = None, tolerance: float | None = None) -> Graph:
        """Return the graph of the shapes, named by a column or else numbered from 0."""
        import geopandas

        name = "geometry"
        while name in self.columns:
            name += "_"
        own = self.columns.drop(columns=[self.fid] if self.counts_rows else [])
        frame = geopandas.GeoDataFrame(
            own.infer_objects().assign(**{name: self.shapes}), geometry=name
        )
        if id is not None:
            labels = self.table().labels(id)
            if len(set(labels.tolist())) < len(labels):
                raise ValueError(f"ids repeat in column {id!r}; keep one feature for each")
            frame = frame.set_axis(labels)
        return assemble(**geometry_fields(frame, k=k, tolerance=tolerance))

    def drawing_of(self, graph: Graph, rows: Ints) -> Graph:
        """Give each node of a graph the shape in its row."""
        shapes = self.shapes.reindex(rows).set_axis(graph.nodes)
        fields = geometry_fields(shapes, edges=graph.edges)
        fields |= {"nodes": graph.nodes, "weights": graph.weights, "attributes": graph.attributes}
        return assemble(**fields)

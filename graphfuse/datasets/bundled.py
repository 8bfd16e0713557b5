"""Small real data that ship with the package. Each has a card in `data/`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from graphfuse.graph import Graph

if TYPE_CHECKING:
    import pandas as pd

_DATA = Path(__file__).parent / "data"


def minnesota_roads() -> Graph:
    """Return the road network of Minnesota, with longitude and latitude as coordinates.

    Examples
    --------
    >>> from graphfuse import datasets
    >>> datasets.minnesota_roads()
    <Graph with 2,642 nodes and 3,303 edges>
    """
    with np.load(_DATA / "minnesota_roads.npz") as roads:
        points = roads["coordinates"]
        return Graph.from_edges(roads["edges"], n_nodes=len(points), coordinates=points)


def solar_flare() -> pd.DataFrame:
    """Return the Sun's X-ray flux on 7 June 2011, in W/m², as five-minute means from GOES-15.

    The columns are ``time`` (UTC), ``short`` (0.05–0.4 nm) and ``long`` (0.1–0.8 nm).

    Examples
    --------
    >>> from graphfuse import datasets
    >>> datasets.solar_flare().set_index("time")["long"].idxmax()
    Timestamp('2011-06-07 06:40:00')
    """
    import pandas as pd

    return pd.read_csv(_DATA / "solar_flare.csv", parse_dates=["time"])


def coffee_cup() -> NDArray[np.uint8]:
    """Return a colour photograph by Rachel Michetti (CC0).

    Examples
    --------
    >>> from graphfuse import datasets
    >>> datasets.coffee_cup().shape
    (200, 300, 3)
    """
    from PIL import Image

    with Image.open(_DATA / "coffee_cup.png") as photograph:
        return np.array(photograph)

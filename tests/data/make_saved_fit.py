"""Store a fit in today's format: python tests/data/make_saved_fit.py

Run it when the format's version rises. The files of released versions must never change, since
the tests use them to show that old fits still load.
"""

import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import graphfuse as gf
from graphfuse.io.saved.archive import VERSION

nodes = ["007", 7, ("a", 1.5), datetime.date(2011, 6, 7), "=1+1"]
nodes.append(datetime.datetime(2024, 7, 1, 9, tzinfo=ZoneInfo("Europe/Oslo")))
ring = gf.Graph.from_edges(zip(nodes, [*nodes[1:], nodes[0]], strict=True), nodes=nodes)
values = dict(zip(nodes, [0.1, -0.1, float("nan"), 5.0, 5.2, 4.9], strict=True))
depth = {"depth": [0.3, 0.9, 0.1, 0.2, 0.7, 0.4]}
fit = gf.denoise(values, ring, sigma=0.2, covariates=depth, draws=50, chains=2, seed=0)

stem = Path(__file__).parent / f"fit-v{VERSION}"
fit.save(stem.with_suffix(".npz"))
fit.to_frame().drop(columns="node").to_csv(stem.with_suffix(".csv"), index=False)

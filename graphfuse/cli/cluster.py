"""``graphfuse cluster``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from graphfuse.cli import options
from graphfuse.cli.reporting import say
from graphfuse.graph.labels import name_some
from graphfuse.io.graphs.reader import read_graph
from graphfuse.io.tables.measured_columns import feature_names
from graphfuse.io.tables.node_values import id_column, match_columns
from graphfuse.io.tables.reader import Table, read_table
from graphfuse.io.tables.rounding import rounded, shortened
from graphfuse.io.tables.writer import write_table

if TYPE_CHECKING:
    import pandas as pd

    from graphfuse.clustering.estimator import ConvexClustering

_NAMED_GRAPHS = ("knn", "complete")


@click.command()
@click.argument("table", type=options.INPUT)
@click.option(
    "--column",
    multiple=True,
    metavar="NAME",
    help="A feature. Repeat it, or use *. By default, every column of numbers but the ids.",
)
@click.option("--exclude", multiple=True, metavar="NAME", help="A column that is no feature.")
@click.option("--id", metavar="NAME", help="The column that names the rows.")
@click.option("--standardize", is_flag=True, help="Scale every column to an sd of 1 first.")
@click.option("--n-clusters", type=int, help="By default it is chosen from the data.")
@click.option(
    "--graph",
    default="knn",
    show_default=True,
    metavar="knn|complete|FILE",
    help="Fuse nearest neighbours, all pairs, or the rows that a network of ids links.",
)
@click.option("--n-neighbors", type=int, default=5, show_default=True, help="The k of knn.")
@click.option("--bandwidth", type=float, help="Weigh the edges by a Gaussian kernel this wide.")
@options.output_option
@click.option("--centers", type=options.OUTPUT, help="Also write a row per feature here.")
@options.plot_option
@options.prior_option("horseshoe")
@click.option(
    "--shrinkage",
    default="neg",
    show_default=True,
    metavar="NAME",
    help="The prior that selects features, or none to keep them all.",
)
@options.sampling_options
@options.table_options
@options.run_options
def cluster(
    table: Path,
    column: tuple[str, ...],
    exclude: tuple[str, ...],
    id: str | None,
    standardize: bool,
    graph: str,
    output: Path | None,
    centers: Path | None,
    plot: Path | None,
    shrinkage: str,
    reading: dict[str, Any],
    seed: int | None,
    quiet: bool,
    **settings: Any,
) -> None:
    """Cluster the rows of a table, and find the columns that tell the clusters apart.

    The output has a row for each row of TABLE: its id, its cluster, and the share of votes for it.
    """
    from graphfuse.clustering.estimator import ConvexClustering

    network = options.network_path(graph, _NAMED_GRAPHS)
    paths = options.drafts([output, centers], plot, inputs=(table, network))
    with paths as (output, centers, plot):
        X = _features(read_table(table, **reading), column, exclude, id, network is not None)
        unit = X.std(ddof=0).replace(0.0, 1.0).to_numpy() if standardize else 1.0
        model = ConvexClustering(
            graph=graph if network is None else read_graph(network, encoding=reading["encoding"]),
            shrinkage=None if shrinkage == "none" else shrinkage,
            random_state=seed,
            **settings,
        ).fit(X / unit)
        if centers is not None:
            write_table(_centres_table(model, unit, X.std(ddof=0)), centers)
        options.draw(model.path_, plot)
        found = X[[]].assign(cluster=model.labels_, probability=model.probabilities_)
        write_table(rounded(found).reset_index(), output)
    sizes = np.bincount(model.labels_).tolist()
    selected = list(X.columns[model.support_])
    say(f"clusters  {len(sizes):,}, of size{'s' * (len(sizes) > 1)} {name_some(sizes, 12)}", quiet)
    say(f"features  {len(selected):,} of {X.shape[1]:,}: {name_some(selected, 12)}", quiet)


def _features(
    rows: Table, wanted: tuple[str, ...], exclude: tuple[str, ...], id: str | None, needs_ids: bool
) -> pd.DataFrame:
    """Return the feature columns, indexed by the ids if there are any."""
    import pandas as pd

    skipped = match_columns(rows, exclude, ())
    id = id_column(rows, id, [name for name in wanted if "*" not in name], guess=needs_ids)
    names = match_columns(rows, wanted, [id]) if wanted else feature_names(rows, [id, *skipped])
    if not (names := [name for name in names if name not in skipped]):
        raise rows.error("no column of numbers is left to cluster")
    features = rows.complete(names)
    return features if id is None else features.set_axis(pd.Index(rows.labels(id), name="node"))


def _centres_table(model: ConvexClustering, unit: Any, spread: Any) -> pd.DataFrame:
    import pandas as pd

    centres = {
        f"cluster_{k}": shortened(unit * centre, spread)
        for k, centre in enumerate(model.cluster_centers_)
    }
    return pd.DataFrame({"feature": model.feature_names_in_, "selected": model.support_, **centres})

"""``graphfuse regress``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from graphfuse.cli import options
from graphfuse.cli.reporting import say
from graphfuse.io.graphs.reader import read_graph
from graphfuse.io.tables.measured_columns import feature_names
from graphfuse.io.tables.node_values import id_column, match_columns
from graphfuse.io.tables.reader import Table, read_table
from graphfuse.io.tables.rounding import rounded, shortened
from graphfuse.io.tables.writer import write_table

if TYPE_CHECKING:
    import pandas as pd

_NAMED_GRAPHS = ("chain", "complete")


@click.command()
@click.argument("table", type=options.INPUT)
@click.option("--target", metavar="NAME", required=True, help="The column to predict.")
@click.option(
    "--column",
    multiple=True,
    metavar="NAME",
    help="A predictor. Repeat it, or use *. By default, every other column of numbers but ids.",
)
@click.option(
    "--graph",
    default="chain",
    show_default=True,
    metavar="chain|complete|FILE",
    help="Fuse neighbouring columns, all pairs, or those that a network of column names links.",
)
@click.option("--weights", metavar="NAME", help="The column of observations per row.")
@options.output_option
@click.option("--predict", type=options.INPUT, help="A table of new rows, for --predictions.")
@click.option("--predictions", type=options.OUTPUT, help="Write predictions with intervals here.")
@options.plot_option
@click.option("--save", type=options.OUTPUT, help="Keep the coefficients, for graphfuse.load.")
@options.prior_option("horseshoe")
@click.option("--shrinkage", metavar="NAME", help="A prior on the coefficients, for exact zeros.")
@click.option(
    "--criterion",
    type=click.Choice(["waic", "ebic"], case_sensitive=False),
    help="Choose the priors' scales from a grid instead of learning them.",
)
@click.option("--standardize", is_flag=True, help="Fuse the effects of one sd of each column.")
@click.option("--intercept/--no-intercept", "fit_intercept", default=True, help="On by default.")
@options.sampling_options
@options.table_options
@options.run_options
def regress(
    table: Path,
    target: str,
    column: tuple[str, ...],
    graph: str,
    weights: str | None,
    output: Path | None,
    predict: Path | None,
    predictions: Path | None,
    plot: Path | None,
    save: Path | None,
    prior: str,
    reading: dict[str, Any],
    seed: int | None,
    quiet: bool,
    **settings: Any,
) -> None:
    """Fit a linear regression in which linked columns tend to share a coefficient.

    The output has a row per coefficient. With --prior none nothing is fused.
    """
    from graphfuse.regression.estimator import FusedRegression

    if predict is not None and predictions is None:
        raise click.UsageError("--predict needs --predictions, the file to write")
    network = options.network_path(graph, _NAMED_GRAPHS)
    paths = options.drafts([output, predictions], plot, save, inputs=(table, predict, network))
    with paths as (output, predictions, plot, save):
        rows = read_table(table, **reading)
        target, weights = rows.name(target), weights and rows.name(weights)
        names = _predictors(rows, column, (target, weights))
        X, y = rows.complete(names), rows.complete([target])[target]
        new = X if predict is None else read_table(predict, **reading).complete(names)
        model = FusedRegression(
            graph if network is None else read_graph(network, encoding=reading["encoding"]),
            prior=None if prior == "none" else prior,
            random_state=seed,
            **settings,
        ).fit(X, y, rows.complete([weights])[weights] if weights else None)

        fit = model.posterior_
        if predictions is not None:
            lower, upper = model.predict_interval(new)
            predicted = new[[]].assign(mean=model.predict(new), lower=lower, upper=upper)
            write_table(rounded(predicted).reset_index(), predictions)
        options.draw(fit, plot)
        if save is not None:
            fit.save(save)
        write_table(_coefficient_table(model), output)
    say(fit.summary(), quiet)


def _coefficient_table(model: Any) -> pd.DataFrame:
    """Tabulate the coefficients, and last the intercept that goes with each estimate."""
    import pandas as pd

    from graphfuse.regression.estimator import intercept_for

    fit = model.posterior_
    table = rounded(fit.to_frame().astype({"segment": "Int64"}).assign(piecewise=fit.piecewise))
    if not model.fit_intercept:
        return table
    both = np.array([model.intercept_, intercept_for(model, fit.piecewise)])
    mean, tied = shortened(both, fit.sigma)
    intercept = {"node": "(intercept)", "mean": mean, "piecewise": tied}
    return pd.concat([table, pd.DataFrame([intercept])])


def _predictors(rows: Table, patterns: tuple[str, ...], taken: tuple[str | None, ...]) -> list[str]:
    others = [*taken, rows.index_name(), id_column(rows, None, taken, guess=False)]
    names = match_columns(rows, patterns, others) if patterns else feature_names(rows, others)
    if not names:
        raise rows.error("no other column holds numbers")
    if clash := set(names) & set(taken):
        raise rows.error(f"{clash.pop()!r} is the target or the weights, so it cannot predict")
    return names

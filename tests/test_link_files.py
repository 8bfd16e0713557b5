"""A road network in the files of its field: links with their own columns, flows and places."""

from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_samples import refusal, run

import graphfuse as gf

LINKS = [(1, 2), (2, 1), (2, 3), (3, 2), (3, 4), (4, 3), (4, 5), (5, 4), (5, 1), (1, 5)]
LANES = [1, 3, 2, 1, 4, 2, 1, 3, 4, 2]
PLACES = {1: (0, 0), 2: (400, 0), 3: (600, 300), 4: (200, 800), 5: (-200, 300)}


@pytest.fixture(autouse=True)
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = list(zip(LINKS, LANES, strict=True))
    Path("town_net.tntp").write_text(
        "<NUMBER OF NODES> 5\n<NUMBER OF LINKS> 10\n<END OF METADATA>\n\n"
        "~\tinit_node\tterm_node\tlanes\ttoll\tlength\t;\n"
        + "".join(f"\t{u}\t{v}\t{n}\t{'' if n == 1 else 9}\t{u + v}\t;\n" for (u, v), n in rows)
    )
    Path("town_flow.tntp").write_text(
        "From \tTo \tVolume \tCost \n"
        + "".join(f"{u} \t{v} \t{100 * n + u / 10} \t1.5 \n" for (u, v), n in rows[::-1])
    )
    Path("town_node.tntp").write_text(
        "Node\tX\tY\t;\n" + "".join(f"{k}\t{x}\t{y}\t;\n" for k, (x, y) in reversed(PLACES.items()))
    )
    table = pd.DataFrame(LINKS, columns=["from", "to"])
    table.assign(lanes=LANES, length=table.sum(axis=1)).to_csv("town.csv", index=False)


def test_a_blank_field_shifts_no_column():
    table = pd.read_csv(StringIO(run("denoise town_net.tntp --on-edges --column length").stdout))
    assert table["observed"].tolist() == [u + v for u, v in LINKS]


@pytest.mark.parametrize("network", ["town_net.tntp", "town.csv"])
def test_flags_can_name_the_network_s_own_columns(network):
    flows = f"denoise town_flow.tntp --graph {network} --on-edges --column volume --save fit.npz"
    run(f"{flows} --covariate lanes --edge-weights length")
    fit = gf.load("fit.npz")
    assert fit.nodes.tolist() == LINKS
    assert fit.coefficients()["mean"].tolist() == pytest.approx([100], abs=2)
    assert len(set(np.load("fit.npz")["edge_weights"])) > 1
    assert "'width'" in refusal(f"{flows} --covariate width")
    assert "'width'" in refusal(f"{flows} --edge-weights width")


@pytest.mark.parametrize(
    ("name", "heading", "row"),
    [
        ("town_node.tntp", None, None),
        ("places.csv", "y,junction,x\n", "{y},{node},{x}\n"),
        ("places.txt", "", "{node} {x} {y}\n"),
        ("places.co", "p aux sp co 5\n", "v {node} {x} {y}\n"),
    ],
)
def test_coordinates_place_the_nodes_and_the_links(name, heading, row):
    if row is not None:
        rows = [row.format(node=node, x=x, y=y) for node, (x, y) in reversed(PLACES.items())]
        Path(name).write_text(heading + "".join(rows))
    Path("v.csv").write_text("node,v\n1,0.5\n4,2.5\n")
    run(f"denoise v.csv --graph town_net.tntp --coordinates {name} --save fit.npz")
    assert np.load("fit.npz")["coordinates"].tolist() == list(map(list, PLACES.values()))
    run(f"denoise town_flow.tntp --on-edges --column volume --coordinates {name} --save fit.npz")
    middles = [np.mean([PLACES[u], PLACES[v]], axis=0) for u, v in LINKS[::-1]]
    np.testing.assert_allclose(np.load("fit.npz")["coordinates"], middles)


def test_a_node_with_no_place_is_drawn_among_its_neighbours():
    Path("places.csv").write_text("node,x,y\n1,0,0\n3,6,2\n4,2,8\n5,-2,3\n")
    Path("v.csv").write_text("node,v\n1,0.5\n4,2.5\n")
    result = run("denoise v.csv --graph town.csv --coordinates places.csv --save fit.npz")
    assert "1 node has no place" in result.stderr
    assert np.load("fit.npz")["coordinates"][1].tolist() == [3, 1]


def test_a_network_is_known_as_one_in_the_place_of_a_table():
    Path("map.adj").write_text("3\n1 1 2\n2 2 1 3\n3 1 2\n")
    Path("arcs.txt").write_text("p min 3 2\nn 1 4\na 1 2 0 7 3\na 2 3 0 5 2\n")
    assert "a network (INLA)" in refusal("denoise map.adj")
    assert "a network (DIMACS)" in refusal("denoise arcs.txt")
    assert gf.read_graph("arcs.txt", weights="capacity").weights.tolist() == [7, 5]
    with pytest.raises(ValueError, match="lower, capacity, cost"):
        gf.read_graph("arcs.txt", weights="weight")


def test_counts_hidden_below_a_limit_are_not_dropped_in_silence():
    Path("v.csv").write_text("node,crashes\n1,<5\n2,7\n3,<5\n4,<5\n5,6\n")
    command = "denoise v.csv --graph town.csv --noise poisson"
    assert "biases the rest" in refusal(command)
    assert "3 of 5 values in column 'crashes'" in run(f"{command} --missing <5").stderr
    Path("wide.csv").write_text("year,1,2,3\n2001,<5,7,8\n2002,9,<5,6\n2003,6,8,<5\n")
    warnings = run("denoise wide.csv --graph town.csv --wide --noise poisson --missing <5").stderr
    assert (warnings.count("a limit"), "3 of 9 values" in warnings) == (1, True)


def test_points_among_semicolons_may_part_the_thousands():
    Path("v.csv").write_text("node;cases;people\n1;12;24.000\n2;3;750\n3;40;1.600\n")
    command = "denoise v.csv --graph town.csv --column cases --noise poisson --exposure people"
    assert "'24.000' is read as a decimal mark" in run(command).stderr
    settled = run(f"{command} --decimal ,")
    assert "decimal mark" not in settled.stderr
    assert pd.read_csv(StringIO(settled.stdout))["observed"][:3].tolist() == [0.0005, 0.004, 0.025]


def test_notes_below_a_long_table_need_no_id():
    rows = [
        f",{year},{node},{node + year % 3}\n" for year in range(2001, 2005) for node in (1, 2, 9)
    ]
    Path("long.csv").write_text("note,year,node,v\n" + "".join(rows) + "Provisional,,,\n")
    result = run("denoise long.csv --graph town.csv --time year --id node --column v")
    assert "left out 1 of 3 series" in result.stderr

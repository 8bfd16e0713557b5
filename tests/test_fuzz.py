"""Any bytes give a result or a ValueError: never a crash, a hang or a huge allocation.

Set GRAPHFUSE_FUZZ to a number of mutations per sample for a longer run.
"""

import gzip
import os
import random
import re
import tracemalloc
import zipfile
from contextlib import suppress
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
import tifffile
from graph_samples import SAMPLES, UNWEIGHTED
from instrument_samples import goes_fits, goes_netcdf, nifti_volume

import graphfuse as gf
from graphfuse.io.images.files import Picture, read_image, write_image
from graphfuse.io.series.steps import coarsen
from graphfuse.io.series.tracks import Track, find_roles, read_tracks, value_columns
from graphfuse.io.tables.reader import read_table

pytestmark = pytest.mark.filterwarnings("ignore::graphfuse.GraphfuseWarning")

ROUNDS = int(os.environ.get("GRAPHFUSE_FUZZ", 40))
NUMBERS = [
    b"0",
    b"-1",
    b"99999999",
    b"9" * 25,
    b"1e999",
    b"nan",
    b"",
    b"1,5",
    b"\xd9\xa3",
    b"\xc2\xb2",
]
PIECES = [*NUMBERS, *(bytes([byte]) for byte in b"\0\n\r\t \"',;#%[]{}<>&*\xff"), b"\xff\xfe"]
LARGE = re.compile(rb"\d{4,}|\d[eE]\+?\d+")

TABLES = {
    "plain.csv": "Title\n\ntime;v;w\n13.06.2011 06:10;1,5;2\n14.06.2011 06:15;;3\n",
    "bins.cnr": "chromosome\tstart\tend\tlog2\tweight\nchr1\t0\t10\t0.5\t1\nchrX\t10\t20\t-1\t2\n",
    "track.bdg": "browser hide all\ntrack type=bedGraph\nchr1 0 10 1\nchr1 10 20 NA\n",
    "list.txt": ":Data_list: a\n# Missing data: -1\n# YR MO DA HHMM Day Day Short\n"
    "2013 02 27 0000 56350 0 1e-9\n2013 02 27 0005 56350 300 -1\n",
    "wind.txt": ":Data_list: a\n# Missing data values: Speed = -9.9\n"
    "# YR MO DA HHMM Day Day S Speed\n2015 01 07 1300 5 0 0 400\n2015 01 07 1301 5 60 3 9\n",
    "reads.wig": "track type=wiggle_0\nfixedStep chrom=1 start=1 step=10 span=5\n1\n2\n"
    "variableStep chrom=2\n7 3\n",
    "gatk.tsv": "@HD\tVN:1.6\nCONTIG\tSTART\tEND\tLOG2_COPY_RATIO\n1\t1\t9\t0.5\n1\t10\t19\t1\n",
    "parts.csv": "year,month,day,time,v\n2020,Jan,31,23:00,1\n2020,2,1,1:00 AM,2\n",
    "weeks.csv": "year,week,hour,v\n2020,53,1,1\n2021,1,2,2\n",
    "flux.json": '[{"time_tag": "2024-05-13T14:36:00Z", "flux": 4e-07, "energy": "a"},'
    '{"energy": 1}]',
}


def mutate(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, kind = rng.randrange(len(data) + 1), rng.randrange(6)
        numbers = list(re.finditer(rb"\d+", bytes(data)))
        if kind < 2 and numbers:
            data[slice(*rng.choice(numbers).span())] = rng.choice(NUMBERS)
        elif kind < 3:
            data[at : at + 1] = rng.randbytes(1)
        elif kind == 3:
            data[at:at] = rng.choice(PIECES) * rng.choice([1, 1, 1, 300])
        elif kind == 4:
            data[at : at + rng.choice([1, 4, 30, len(data)])] = b""
        else:
            data[at:at] = data[rng.randrange(at + 1) : at]
    return bytes(data)


def mutate_member(data, rng):
    """Damage a file inside a zip, where the checksum would otherwise stop every mutation."""
    source, result = zipfile.ZipFile(BytesIO(data)), BytesIO()
    chosen = rng.choice(source.namelist())
    with zipfile.ZipFile(result, "w") as archive:
        for name in source.namelist():
            content = source.read(name)
            archive.writestr(name, mutate(content, rng) if name == chosen else content)
    return result.getvalue()


def fuzz(read, path, data, change=mutate):
    rng = random.Random(path.name)
    path.write_bytes(data)
    read(path)
    is_text = data.isascii() and b"\0" not in data
    for _ in range(ROUNDS):
        path.write_bytes(damaged := change(data, rng))
        # Tracing is slow, and a short text can ask for much memory only with a large number.
        if not is_text or set(LARGE.findall(damaged)) - set(LARGE.findall(data)):
            tracemalloc.start()
        try:
            with suppress(ValueError):
                read(path)
            assert tracemalloc.get_traced_memory()[1] < 200e6
        finally:
            tracemalloc.stop()


def use_graph(path):
    graph = gf.read_graph(path)
    assert ((graph.edges >= 0) & (graph.edges < graph.n_nodes)).all()
    assert len(set(graph.nodes.tolist())) == graph.n_nodes
    if path.name not in UNWEIGHTED:
        assert (gf.read_graph(path, weights="weight").weights > 0).all()


def use_table(path):
    table = read_table(path)
    roles = find_roles(table, None, None, None, None)
    for track in read_tracks(table, value_columns(table, [], roles), roles, None).values():
        if isinstance(track, Track):
            assert not np.isinf(track.values).any()
            coarsen(track, "30D" if track.start.dtype.kind == "M" else 1000)


@pytest.mark.parametrize("name", SAMPLES | UNWEIGHTED)
def test_graphs(name, tmp_path):
    fuzz(use_graph, tmp_path / name, (SAMPLES | UNWEIGHTED)[name].encode())


@pytest.mark.parametrize("name", TABLES)
def test_tables(name, tmp_path, monkeypatch):
    # The real limit allows 1 GB.
    monkeypatch.setattr("graphfuse.io.series.steps.MAX_STEPS", 100_000)
    fuzz(use_table, tmp_path / name, TABLES[name].encode())


def test_packed_tables(tmp_path):
    fuzz(use_table, tmp_path / "a.csv.gz", gzip.compress(TABLES["plain.csv"].encode(), mtime=0))
    pd.DataFrame({"position": [1, 2], "v": [0.5, 1.5]}).to_excel(path := tmp_path / "a.xlsx")
    fuzz(use_table, path, path.read_bytes(), mutate_member)


@pytest.mark.parametrize("name", ["8.png", "16.png", "8.jpg", "16.tif", "16.npy"])
def test_images(name, tmp_path):
    pixels = np.arange(30, dtype=f"uint{name.partition('.')[0]}").reshape(5, 6)
    write_image(Picture(pixels), path := tmp_path / name)
    fuzz(read_image, path, path.read_bytes())


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "ZCYX", "spacing": 2}},
        {"ome": True, "metadata": {"axes": "ZCYX"}},
        {"compression": "lzw", "tile": (16, 16), "extratags": [(42113, "s", 0, "7", True)]},
    ],
    ids=["imagej", "ome", "lzw"],
)
def test_tiff_dialects(options, tmp_path):
    pixels = np.arange(120, dtype=np.uint16).reshape(2, 2, 5, 6)
    tifffile.imwrite(
        path := tmp_path / "a.tif", pixels if "metadata" in options else pixels[0], **options
    )
    fuzz(read_image, path, path.read_bytes())


@pytest.mark.parametrize(
    ("write", "read"),
    [(goes_fits, use_table), (goes_netcdf, use_table), (nifti_volume, read_image)],
)
def test_instruments(write, read, tmp_path):
    path = write(tmp_path)
    fuzz(read, path, path.read_bytes())


def test_saved_fits(tmp_path):
    def use_fit(path):
        fit = gf.load(path)
        assert fit.edges.max(initial=0) < len(fit.nodes)
        assert fit.interval()[0].shape == fit.mean.shape

    gf.denoise({"a": 0.0, ("b", 1): 1.0}, prior="horseshoe", sigma=1, draws=20, seed=0).save(
        path := tmp_path / "fit.npz"
    )
    data = path.read_bytes()
    with np.errstate(all="ignore"):
        fuzz(use_fit, path, data)
        fuzz(use_fit, path, data, mutate_member)

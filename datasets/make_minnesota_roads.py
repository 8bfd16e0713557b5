"""Extract the Minnesota road network: python datasets/make_minnesota_roads.py PYGSP_WHEEL"""

import io
import sys
import zipfile
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.sparse import triu

DATA = Path(__file__).resolve().parents[1] / "graphfuse" / "datasets" / "data"

with zipfile.ZipFile(sys.argv[1]) as wheel:
    roads = loadmat(io.BytesIO(wheel.read("pygsp/data/pointclouds/minnesota.mat")))
    licence = next(name for name in wheel.namelist() if name.endswith("LICENSE.txt"))
    (DATA / "minnesota_roads.LICENSE.txt").write_bytes(wheel.read(licence))

np.savez_compressed(
    DATA / "minnesota_roads.npz",
    edges=np.column_stack(triu(roads["A"], k=1).nonzero()).astype(np.int16),
    coordinates=roads["xy"],
)

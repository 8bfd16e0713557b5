"""The papers' data, which may not be redistributed: downloaded once, checked and cached."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from graphfuse._checks import needing
from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph
from graphfuse.io.atomic import atomic
from graphfuse.io.graphs.reader import read_graph
from graphfuse.io.text import FilePath, parsing

if TYPE_CHECKING:
    import pandas as pd

_HOST = "https://raw.githubusercontent.com"
_MAX_BYTES = 10_000_000


class Remote(NamedTuple):
    """A file at a fixed commit."""

    path: str
    sha256: str
    records: int = 0  # For text, the checksum is of this many last lines, each ending in "\n".

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def matches(self, data: bytes) -> bool:
        """Whether `data` is this file, give or take a text's header and line ends."""
        if self.records:
            data = b"".join(line + b"\n" for line in data.strip().splitlines()[-self.records :])
        return hashlib.sha256(data).hexdigest() == self.sha256


_EUROROAD = Remote(
    "matheusopessoa/projeto_djikstra_ufpe/6c3cdcbe8846524adad6621b7cb69b0c7cef2b51"
    "/bancos_de_dados/inf-euroroad.edges",
    "fbeedb4541a77246cd23ab2ab6b5ce61cf9313d35f8f9e950404f46f6a386dd1",
)
_GLIOBLASTOMA = Remote(
    "cran/cghFLasso/e0a5e1dcfb3cff257649bec41ad27aadf86fdec2/data/CGH.rda",
    "1638ce9865d9bc12f7a018da77f51f6f2d833d48d4ce100fb275c34834456348",
)
_SOIL = Remote(
    "cran/rvif/5865c1a0e536ac5b25f509ea0143f2a07df4b74c/data/soil.rda",
    "c8e70b543535b10181df5d84b35aa3a5389bbcfc33c317ecd9608c367140a9f2",
)
_LIBRAS = Remote(
    "anton-patrushev/regression/0d7053baf7c02d22a3ddf35218eb23d369d6a0cb/data/movement_libras.data",
    "f5632d747520251a0acc2740d8b5f4188c24c7ac3d9dbe478477ef6c2f444522",
    records=360,
)


def fetch_euroroad(*, folder: FilePath | None = None) -> Graph:
    """Return the European E-road network of Šubelj and Bajec (2011): 1,174 cities, 1,417 roads.

    Parameters
    ----------
    folder : str or path, optional
        A folder that holds the file, at any depth; nothing is then downloaded. By default the
        file is downloaded once into ``$GRAPHFUSE_DATA``, or else ``~/.cache/graphfuse``.
    """
    return read_graph(_locate(_EUROROAD, folder))


def fetch_glioblastoma(*, folder: FilePath | None = None) -> Floats:
    """Return the 990 array CGH log ratios of Tibshirani and Wang (2008), from Bredel et al. (2005).

    `folder` is as in `fetch_euroroad`. Needs the ``datasets`` extra.
    """
    return np.array(_read_r_data(_GLIOBLASTOMA, folder)["CGH"]["GBM.y"], dtype=np.float64)


def fetch_soil(*, folder: FilePath | None = None) -> tuple[pd.DataFrame, pd.Series]:
    """Return 15 soil measurements and the forest diversity at 20 plots (Bondell and Reich, 2008).

    `folder` is as in `fetch_euroroad`. Needs the ``datasets`` extra.
    """
    soil = _read_r_data(_SOIL, folder)["soil"].rename(columns=str).reset_index(drop=True)
    return soil.drop(columns="Diversity"), soil["Diversity"]


def fetch_libras(*, folder: FilePath | None = None) -> tuple[Floats, Ints]:
    """Return 360 hand movements of 90 coordinates, and their classes (Dias et al., 2009).

    `folder` is as in `fetch_euroroad`.
    """
    lines = _locate(_LIBRAS, folder).read_bytes().strip().splitlines()[-_LIBRAS.records :]
    table = np.loadtxt([line.decode() for line in lines], delimiter=",")
    return table[:, :-1], table[:, -1].astype(np.int64)


def _read_r_data(remote: Remote, folder: FilePath | None) -> Any:
    with needing("datasets", "reading R's format"):
        import rdata
    path = _locate(remote, folder)
    with parsing("R data"):
        return rdata.read_rda(path)


def _locate(remote: Remote, folder: FilePath | None) -> Path:
    """Return a checked copy of the file, from `folder`, the cache or its mirror."""
    url = f"{_HOST}/{remote.path}"
    if folder is not None:
        copies = sorted(Path(folder).rglob(remote.name))
        for path in copies:
            if remote.matches(path.read_bytes()):
                return path
        if copies:
            raise ValueError(f"{copies[0]} has the wrong checksum; the original is at {url}")
        raise FileNotFoundError(f"{folder} holds no {remote.name}; it is at {url}")
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "graphfuse")
    path = Path(os.environ.get("GRAPHFUSE_DATA") or default, remote.name)
    if not (path.is_file() and remote.matches(path.read_bytes())):
        data = _download(url)
        if not remote.matches(data):
            raise OSError(f"{url} has the wrong checksum, so it was not kept")
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic(path) as draft:
            draft.write_bytes(data)
    return path


def _download(url: str) -> bytes:
    from http.client import HTTPException
    from urllib.request import urlopen

    try:
        with urlopen(url, timeout=30) as response:
            return response.read(_MAX_BYTES)
    except (OSError, HTTPException) as error:
        raise OSError(
            f"could not download {url} ({error}); to work offline, "
            "copy the file into a folder and give folder="
        ) from None

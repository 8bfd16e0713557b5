"""X-ray flux from the GOES satellites, as netCDF from NOAA or FITS from NASA's archive."""

import math
import re
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import needing
from graphfuse._types import Bools, Floats
from graphfuse.graph.frames import warn_of_flagged
from graphfuse.io.tables.rows import check_cells
from graphfuse.io.text import parsing

Channels = dict[str, tuple[Floats, Bools]]
"""By name, the flux and whether it is flagged as bad."""

_NETCDF_PREFIXES = {"xrsa": ("xrsa", "a"), "xrsb": ("xrsb", "b")}
_SECONDS = {"milliseconds": 1e-3, "seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
_FITS_FILL = -99999.0
_MJD_ZERO = np.datetime64("1858-11-17", "us")
# The bits of the two status words, as the files' own comments give them.
_ECLIPSE, _OFF_OR_CALIBRATING = 0o1000, 0o3
_SATURATED_OR_CHANGING_RANGE = {"xrsa": 0o10 | 0o40, "xrsb": 0o200 | 0o20}


class _Contents(NamedTuple):
    times: NDArray[Any]
    channels: Channels
    title: str = ""


def read_goes(data: bytes) -> Any:
    """Return a DataFrame of ``time``, ``xrsa`` and ``xrsb``, or None for any other file."""
    if data.startswith(b"\x89HDF"):
        found = _read_netcdf(data)
    elif data.startswith(b"SIMPLE  = ") and re.search(rb"TELESCOP= *'(?:GOES|SMS)", data):
        found = _read_fits(data)
    else:
        return None
    if found is None:
        return None
    import pandas as pd

    times, channels, title = found
    for name, (flux, bad) in channels.items():
        warn_of_flagged(name, int((bad & ~np.isnan(flux)).sum()))
    fluxes = {name: np.where(bad, np.nan, flux) for name, (flux, bad) in channels.items()}
    frame = pd.DataFrame({"time": times} | fluxes)
    frame.attrs["title"] = title
    return frame


def _read_netcdf(data: bytes) -> _Contents | None:
    with needing("solar", "reading netCDF"):
        import h5py

    def variable(*names: str) -> Any:
        for name in names:
            if name not in list(file):
                continue
            is_here = isinstance(file.get(name, getlink=True), h5py.HardLink)
            if not is_here or file[name].external or file[name].is_virtual:
                raise ValueError(f"its variable {name!r} lies in another file")
            check_cells(max(file[name].size, math.prod(file[name].chunks or ())))
            return file[name]
        return None

    with parsing("netCDF"), h5py.File(BytesIO(data)) as file:
        channels = {}
        for name, prefixes in _NETCDF_PREFIXES.items():
            if (flux := variable(*(f"{prefix}_flux" for prefix in prefixes))) is not None:
                flags = variable(*(f"{p}_flag{s}" for p in prefixes for s in ("", "s")))
                bad = np.zeros(len(flux), bool) if flags is None else _flagged(flags)
                channels[name] = _decoded(flux), bad.reshape(flux.shape)
        if not channels:
            return None
        time = variable("time")
        times = _cf_times(_decoded(time), _text(time.attrs["units"]))
        return _Contents(times, channels, _text(file.attrs.get("title", "")))


def _decoded(variable: Any) -> Floats:
    """Apply a variable's fill value, valid range and scale, as the CF conventions define them."""
    raw, declared = variable[:], variable.attrs
    low, high = declared.get("valid_min", -np.inf), declared.get("valid_max", np.inf)
    absent = (raw < low) | (raw > high)
    for key in ("_FillValue", "missing_value"):
        absent |= np.isin(raw, declared.get(key, ()))
    values = np.where(absent, np.nan, raw.astype(np.float64))
    return values * declared.get("scale_factor", 1.0) + declared.get("add_offset", 0.0)


def _flagged(flags: Any) -> Bools:
    """Use the file's own definition of good data, which lets some bits be set; or else 0."""
    words, declared = flags[:].astype(np.int64), flags.attrs
    meanings = _text(declared.get("flag_meanings", "")).split()
    good = next((place for place, word in enumerate(meanings) if word.startswith("good")), None)
    if good is None or "flag_masks" not in declared or "flag_values" not in declared:
        return words != 0
    return words & int(declared["flag_masks"][good]) != declared["flag_values"][good]


def _text(attribute: Any) -> str:
    value = np.ravel(attribute)[0]
    return value.decode() if isinstance(value, bytes) else str(value)


def _cf_times(counts: Floats, units: str) -> NDArray[Any]:
    import pandas as pd

    unit, _, epoch = units.partition(" since ")
    start = pd.to_datetime(epoch, utc=True).tz_localize(None).to_datetime64()
    return _after(start.astype("datetime64[us]"), counts * _SECONDS[unit.strip()])


def _after(start: np.datetime64, seconds: Floats) -> NDArray[Any]:
    return start + np.rint(seconds * 1e6).astype("timedelta64[us]")


def _read_fits(data: bytes) -> _Contents | None:
    with needing("solar", "reading FITS"):
        from astropy.io import fits

    with parsing("GOES FITS"), fits.open(BytesIO(data)) as file:
        if "FLUXES" not in file:
            return None
        if any(part.size > len(data) for part in file):
            raise ValueError("it is cut short")
        seconds = np.ravel(file["FLUXES"].data["TIME"]).astype(np.float64)
        flux = np.reshape(file["FLUXES"].data["FLUX"], (len(seconds), 2)).astype(np.float64)
        flux[flux == _FITS_FILL] = np.nan
        first, second = _status_words(file, seconds).T
        by_wavelength = np.argsort(np.reshape(file["EDGES"].data["EDGES"], (2, 2))[:, 0])
        channels: Channels = {}
        for (name, own), column in zip(
            _SATURATED_OR_CHANGING_RANGE.items(), by_wavelength, strict=True
        ):
            bad = (first & _ECLIPSE) | (second & (_OFF_OR_CALIBRATING | own))
            channels[name] = flux[:, column], bad != 0
        midnight = _MJD_ZERO + np.timedelta64(int(file["FLUXES"].header["TIMEZERO"]), "D")
        return _Contents(_after(midnight, seconds), channels)


def _status_words(file: Any, seconds: Floats) -> NDArray[np.int64]:
    """Return the two words in force at each reading. A record holds until the next."""
    if "STATUS" not in file:
        return np.zeros((len(seconds), 2), np.int64)
    since = np.ravel(file["STATUS"].data["TIME"])
    words = np.reshape(file["STATUS"].data["STATUS"], (len(since), 2)).clip(0).astype(np.int64)
    # The records' times have single precision, so the readings' must be rounded alike.
    latest = np.searchsorted(since, seconds.astype(since.dtype), side="right")
    return np.vstack([[0, 0], words])[latest]

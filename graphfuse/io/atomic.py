"""Writing files whole or not at all, and never over an input."""

import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from graphfuse._checks import LOG, gather_warnings
from graphfuse.io.text import FilePath

# The other files of a shapefile: its table, its projection, its encoding and its indexes.
_BESIDE_A_SHAPEFILE = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")


@contextmanager
def atomic(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path of the same name, and move it into place if all goes well."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not an ordinary file")
    try:
        # Beside the target, because a rename is atomic only within one file system.
        folder = tempfile.TemporaryDirectory(prefix=".graphfuse-", dir=target.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(Path(path).parent)) from None
    with folder:
        draft = Path(folder.name) / Path(path).name
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        for new, old in zip(_companions(draft), _companions(target), strict=False):
            if new.exists():
                new.replace(old)
            else:  # An old projection or index would misdescribe the new shapes.
                old.unlink(missing_ok=True)
        draft.replace(target)


@contextmanager
def staged(
    *outputs: FilePath | None, inputs: Iterable[FilePath | None] = ()
) -> Iterator[list[Path | None]]:
    """Yield a temporary path for each output that is not None; all appear together, or none.

    Enter it before the work starts, so that a bad path is refused at once.
    """
    check_outputs(outputs, inputs)
    with ExitStack() as stack:
        yield [None if path is None else stack.enter_context(atomic(path)) for path in outputs]


@contextmanager
def rehearsal(path: FilePath) -> Iterator[Path]:
    """Yield a scratch path of the same name, on which to try a writer in silence before the fit."""
    was_disabled, LOG.disabled = LOG.disabled, True
    try:
        with tempfile.TemporaryDirectory() as folder, gather_warnings(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield Path(folder, Path(path).name)
    finally:
        LOG.disabled = was_disabled


def check_outputs(outputs: Iterable[FilePath | None], inputs: Iterable[FilePath | None]) -> None:
    """Refuse an output that is an input, or another output, under any name."""
    given = [Path(path) for path in inputs if path is not None]
    # GDAL finds the files of a shapefile under extensions in either case.
    given += [path.with_suffix(path.suffix.swapcase()) for path in given if _companions(path)]
    taken = {_identity(path): "is an input" for path in _with_companions(given)}
    for path in _with_companions(outputs):
        if (identity := _identity(path)) in taken:
            raise ValueError(f"cannot write {path}: it {taken[identity]}; choose another name")
        taken[identity] = "is already another output"


def companion(path: Path, suffix: str) -> Path:
    """Return another file of a shapefile, with its extension in the same letter case."""
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _companions(path: Path) -> list[Path]:
    suffixes = _BESIDE_A_SHAPEFILE if path.suffix.lower() == ".shp" else ()
    return [companion(path, suffix) for suffix in suffixes]


def _with_companions(paths: Iterable[FilePath | None]) -> list[FilePath]:
    given = [path for path in paths if path is not None]
    return [file for path in given for file in (path, *_companions(Path(path)))]


def _identity(path: FilePath) -> object:
    file = Path(path)
    return (file.stat().st_dev, file.stat().st_ino) if file.exists() else file.resolve()

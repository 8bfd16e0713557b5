"""Writing files whole or not at all, and never over an input."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from graphfuse.io.text import FilePath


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


def check_outputs(outputs: Iterable[FilePath | None], inputs: Iterable[FilePath | None]) -> None:
    """Refuse an output that is an input, or another output, under any name."""
    taken = {_identity(path): "is an input" for path in inputs if path is not None}
    for path in outputs:
        if path is not None:
            if (identity := _identity(path)) in taken:
                raise ValueError(f"cannot write {path}: it {taken[identity]}; choose another name")
            taken[identity] = "is already another output"


def _identity(path: FilePath) -> object:
    file = Path(path)
    return (file.stat().st_dev, file.stat().st_ino) if file.exists() else file.resolve()

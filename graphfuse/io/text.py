"""From a file to clean text: compression, encodings and line ends."""

import codecs
import gzip
import os
import re
import unicodedata
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

FilePath = str | os.PathLike[str]

MAX_BYTES = 2**30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"""<\?xml[^>]{0,99}encoding=["'](?!utf)([\w.-]+)""", re.I)
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a]")
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western text has accents one or two at a time; other scripts come in runs.
_FOREIGN_RUN = re.compile("[\udc80-\udcff][^\x00-\x7f]{2}|[\udc81\udc8d\udc8f\udc90\udc9d]")


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name in front of any complaint about its contents."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{Path(path).name}: {error}") from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Run another library's parser, which may meet a damaged file with any exception."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"not a readable {kind} file ({reason})") from None


@contextmanager
def writing(path: FilePath) -> Iterator[None]:
    """Run another library's writer, which may meet what it cannot hold with any exception."""
    try:
        yield
    except (ImportError, MemoryError, OSError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"cannot write {Path(path).name}: {reason}") from None


def check_bytes(size: int) -> None:
    """Refuse a file, or its unpacked contents, past the limit."""
    if size > MAX_BYTES:
        raise ValueError(f"the contents are past the limit of {MAX_BYTES:,} bytes")


def read_bytes(path: FilePath) -> bytes:
    """Return a file's contents, unpacked if they are gzipped."""
    check_bytes(Path(path).stat().st_size)
    data = Path(path).read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.open(BytesIO(data)) as stream:
            # Seeking unpacks without keeping, so the size is known before memory is spent.
            check_bytes(stream.seek(MAX_BYTES + 1))
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"not a readable gzip file ({error})") from None


def decode(data: bytes, encoding: str | None = None) -> str:
    """Return composed Unicode text with plain line ends."""
    return unicodedata.normalize("NFC", decode_exactly(data, encoding))


def decode_exactly(data: bytes, encoding: str | None = None) -> str:
    """Return text with plain line ends, and its accents spelled as they were."""
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_western(data)
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; give encoding=, such as cp1251") from None
    except UnicodeError:
        raise ValueError(f"the text is not {encoding}; give the right encoding=") from None
    if len(_CONTROL.findall(text[:4096])) > 2 + len(text[:4096]) // 50:
        raise ValueError("this is not a text file")
    text = text.lstrip("\ufeff").replace("\x00", "").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise ValueError("the file is empty")
    return text


def file_suffix(path: FilePath) -> str:
    """Return the extension in lower case, looking through ``.gz``."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if re.match(rb"(?:[^\0]\0){4}|(?:\0[^\0]){4}", data):
        return "utf-16-le" if data[0] else "utf-16-be"
    declared = _XML_ENCODING.match(data)
    return declared[1].decode() if declared else None


def _decode_western(data: bytes) -> str:
    """Decode UTF-8, taking any stray byte as Windows-1252, which holds Latin-1."""
    text = data.decode("utf-8", "surrogateescape")
    if data.isascii():
        return text
    if (run := _FOREIGN_RUN.search(text)) and not _CONTROL.search(text[:4096]):
        line = text.count("\n", 0, run.start()) + 1
        raise ValueError(
            f"line {line} is neither UTF-8 nor Latin-1; give encoding=, such as cp1251 or gbk"
        )
    return _UNDECODED.sub(lambda s: bytes([ord(s[0]) - 0xDC00]).decode("cp1252", "replace"), text)

"""A file's bytes and text, however it was compressed and encoded, and the limits on its size."""

import io
import mmap
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import chardet
import numpy as np
from xopen import xopen

from .. import memory
from ..errors import InputError, TooLargeError

MOST_BYTES, _MAPPED_PAST = 2**30, 2**22
_ENCODINGS = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"


@contextmanager
def naming(path: Path) -> Iterator[str]:
    """Gives the file's name, and puts it before any refusal. The libraries' warnings are of no use
    to a user: ours are notes and refusals."""
    name = "standard input" if str(path) == "-" else str(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield name
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


@contextmanager
def parsing(kind: str, remedy: str = "copy it again, or save it as CSV") -> Iterator[None]:
    """Around another library's parser, which may raise anything on a damaged file."""
    try:
        yield
    except (MemoryError, ImportError, InputError):
        raise
    except Exception as error:
        cause = str(error).strip()[:200] or type(error).__name__
        raise InputError(f"it is damaged, or is not {kind} ({cause}); {remedy}") from None


def check_size(size: float = 0, cells: float = 0, filled: float = float("inf")) -> None:
    """Of the bytes that a file unpacks to, and of its table. Reading copies each a few times."""
    if cells > max(10**7, 50 * filled):
        raise TooLargeError(f"nearly all of its {cells:,} cells are empty; delete stray values")
    if max(size, 2 * cells) > MOST_BYTES:
        limit = f"{MOST_BYTES:,} bytes or {MOST_BYTES // 2:,} cells"
        raise TooLargeError(f"unpacked, it is over the limit of {limit}; use numpy.save")
    memory.require(5 * size + 24 * cells, "reading it", "use numpy.save, whose files are mapped")


def _limited(file: IO[bytes]) -> bytes:
    whole = io.BytesIO()
    while piece := file.read(2**24):
        check_size(whole.tell() + len(piece))
        whole.write(piece)
    return whole.getvalue()


class _Mapped(mmap.mmap):
    """Stands for bytes that are only searched and sliced: a copy takes half of pandas's time."""

    def __contains__(self, part: Any) -> bool:
        return self.find(part, 0) >= 0


def read_bytes(path: Path) -> Any:
    """Bytes, or for a large file a map of them, which `[:]` turns into bytes."""
    if str(path) == "-":
        return unpacked(_limited(sys.stdin.buffer))
    check_size(size := path.stat().st_size)
    with path.open("rb") as file:
        with suppress(OSError):  # not every file system maps
            if size > _MAPPED_PAST:
                return unpacked(_Mapped(file.fileno(), 0, access=mmap.ACCESS_READ))
        return unpacked(_limited(file))


def unpacked(data: Any) -> Any:
    with parsing("an archive"):
        with xopen(start := io.BytesIO(data[:64]), "rb", threads=0) as file:
            if file is start:
                return data
        with xopen(io.BytesIO(data), "rb", threads=0) as file:
            return _limited(file)


def as_utf8(data: Any, encoding: str | None) -> Any:
    """Lines end in \\n or \\r\\n. Digits are alike in all code pages, so only words can suffer."""
    plain = b"\r" not in data or not re.search(rb"\r(?!\n)", data)
    is_ascii = np.frombuffer(data, np.int8).min(initial=1) > 0  # with no zero byte either
    if plain and is_ascii and not encoding and data[-1:] != b"\x1a":
        return data
    data = data[:]
    codec = encoding or chardet.detect(data, include_encodings=_ENCODINGS)["encoding"] or "utf-8"
    if codec != "utf-8" or not plain:
        with parsing(f"text in {codec}", "check --encoding"):
            data = io.TextIOWrapper(io.BytesIO(data), codec, "replace").read().encode()
    if b"\0" in (data := data.removeprefix("\ufeff".encode()).rstrip(b"\x1a\0")):
        raise InputError("it is not text; save its numbers as CSV, .npy or Parquet")
    return data

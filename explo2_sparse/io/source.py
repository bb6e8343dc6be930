"""A file's bytes and text, however it was compressed and encoded."""

import codecs
import importlib
import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

STANDARD_INPUT = "-"
MOST_BYTES = 2**30
"""Of text, after decompression. A .npy file has no limit, since it is mapped and not read."""

_COMPRESSED = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY|\x17rE)": "bz2", rb"\xfd7zXZ\x00": "lzma"}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """Around another library's parser, which may raise anything on a damaged file."""
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise ValueError(
            f"{name} is damaged, or is {kind} of a kind that cannot be read ({cause}); "
            "copy it again, or save it as CSV"
        ) from None


def check_size(name: str, size: float) -> None:
    """Of what a compact file would unpack to."""
    if size > MOST_BYTES:
        raise ValueError(
            f"{name} holds over {MOST_BYTES / 2**30:g} GiB, the limit for all but .npy files; "
            "save it with numpy.save"
        )


def name_of(path: Path) -> str:
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


def read_bytes(path: Path) -> bytes:
    name = name_of(path)
    if str(path) == STANDARD_INPUT:
        data = _limited(sys.stdin.buffer, name)
    else:
        check_size(name, path.stat().st_size)
        with path.open("rb") as file:
            data = _limited(file, name)
    return unpacked(data, name)


def unpacked(data: bytes, name: str) -> bytes:
    for magic, module in _COMPRESSED.items():
        if re.match(magic, data):
            with (
                parsing(name, module),
                importlib.import_module(module).open(io.BytesIO(data)) as file,
            ):
                data = _limited(file, None)
            check_size(name, len(data))
            break
    return data


def _limited(file: IO[bytes], name: str | None) -> bytes:
    """Stops just past the limit, and takes no more memory than there is to read."""
    data = io.BytesIO()
    while data.tell() <= MOST_BYTES and (piece := file.read(2**24)):
        data.write(piece)
    if name is not None:
        check_size(name, data.tell())
    return data.getvalue()


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text with \\n for line ends. Without a mark it is UTF-16, UTF-8 or else Windows-1252.

    Digits are the same in every code page, so only a name or a label can suffer from that guess.
    """
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > len(data[:4096]) / 5 > 4 * min(even, odd):
        marked = marked or ("utf-16-le" if odd > even else "utf-16-be")
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; use a name such as cp1250") from None
    except UnicodeDecodeError as error:
        if encoding or marked not in (None, "utf-8-sig"):
            raise ValueError(f"{name} is not valid {error.encoding}; check --encoding") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError(f"{name} is not text; save it as CSV, .npy or Parquet")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

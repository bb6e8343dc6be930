"""A file's bytes and text, however it was compressed and encoded."""

import codecs
import importlib
import io
import sys
import zlib
from pathlib import Path

STANDARD_INPUT = "-"
MOST_BYTES = 2**30
"""Of text, after decompression. A .npy file has no limit, since it is mapped and not read."""

_COMPRESSED = {b"\x1f\x8b": "gzip", b"BZh9": "bz2", b"\xfd7zXZ\x00": "lzma"}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def name_of(path: Path) -> str:
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


def read_bytes(path: Path) -> bytes:
    too_large = ValueError(
        f"{name_of(path)} holds over {MOST_BYTES // 2**30} GiB, the limit for all but .npy "
        "files; save it with numpy.save"
    )
    if str(path) == STANDARD_INPUT:
        data = sys.stdin.buffer.read(MOST_BYTES + 1)
    elif path.stat().st_size > MOST_BYTES:
        raise too_large
    else:
        with path.open("rb") as file:
            data = file.read() if path.is_file() else file.read(MOST_BYTES + 1)
    for magic, module in _COMPRESSED.items():
        if data.startswith(magic):
            library = importlib.import_module(module)
            try:
                with library.open(io.BytesIO(data)) as file:
                    data = file.read(MOST_BYTES + 1)
            except (OSError, EOFError, zlib.error, getattr(library, "LZMAError", OSError)) as error:
                raise ValueError(f"{name_of(path)} is damaged ({error}); copy it again") from None
            break
    if len(data) > MOST_BYTES:
        raise too_large
    return data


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
        raise ValueError(f"{name} is not text; use CSV, TSV, .npy, .npz, Parquet or xlsx")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

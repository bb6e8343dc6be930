"""Writes a file whole or not at all."""

import errno
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path`, with its mode, once it is whole.

    A stream, such as /dev/stdout or a pipe, is appended to instead. An OSError names `path`.
    """
    stream, target = is_stream(path), path.resolve()
    try:
        if not stream and target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        # The folder is private, so nobody reads the draft before it has its mode.
        with tempfile.TemporaryDirectory(prefix=".", dir=None if stream else target.parent) as own:
            yield (draft := Path(own, path.name))
            (_append if stream else _move)(draft, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


def is_stream(path: Path) -> bool:
    """Whether others write to it too, so that it must not be replaced."""
    inherited = path.parent.resolve() == Path("/dev/fd").resolve()
    return path.exists() and (inherited or not path.is_file() or bool(own_descriptor(path, 1, 2)))


def own_descriptor(path: Path, *descriptors: int) -> list[int]:
    """Those of the descriptors that are open on this file."""
    found = []
    for descriptor in descriptors:
        with suppress(OSError):
            found += [descriptor] * os.path.samestat(path.stat(), os.fstat(descriptor))
    return found


def _append(draft: Path, path: Path) -> None:
    """Through our own descriptor, if there is one: what is printed later must follow the file."""
    own = own_descriptor(path, 1, 2)
    with draft.open("rb") as whole, open(os.dup(own[0]) if own else path, "ab") as stream:
        shutil.copyfileobj(whole, stream)


def _move(draft: Path, path: Path) -> None:
    with draft.open("r+b") as whole:
        os.fsync(whole.fileno())  # some file systems report a full disk only now
    if path.exists():
        old = path.stat()
        for owner in (old.st_uid, -1), (-1, old.st_gid):
            with suppress(AttributeError, OSError):  # Windows has none; most users may not
                os.chown(draft, *owner)
        draft.chmod(stat.S_IMODE(old.st_mode))
    draft.replace(path.resolve())

"""A profile as a file of JSON lines, which only grows. docs/profiling.md gives the format."""

import json
import math
import os
import platform
import re
import typing
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from types import NoneType, UnionType
from typing import Any

from .. import __version__, machine
from ..errors import InputError
from ..files import replacing
from ..magnitude.result import History, Step
from .measurements import Measurement, Omission
from .results import Profile

Record = dict[str, Any]

FORMAT, VERSION = "explo2-profile", 1
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()
_HEADER = "predict_n", "rtol", "memory_bytes", "weights_rtol", "top", "machine", "asked"
_LIBRARIES = "numpy", "scipy", "numba", "pynndescent"


def this_machine() -> dict[str, str]:
    """All that the timings depend on, and nothing that names its owner."""
    processor = platform.machine()
    with suppress(OSError, TypeError):
        processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]  # type: ignore[index]
    own = {"processor": processor, "cores": str(machine.cores()), "system": platform.system()}
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    return own | {"python": platform.python_version(), "explo2-sparse": __version__} | versions


def is_profile(path: str | os.PathLike[str]) -> bool:
    with open(path, "rb") as file:
        return file.read(len(_OPENING)) == _OPENING


def load_profile(path: str | os.PathLike[str]) -> Profile:
    return _read(Path(path))[0]


def save_profile(profile: Profile, path: str | os.PathLike[str]) -> None:
    with replacing(Path(path)) as draft:
        draft.write_bytes(b"".join(map(_line, _records(profile))))


class Checkpoint:
    """Holds the profile of a sweep, and with a path keeps it on disk too."""

    def __init__(self, path: str | os.PathLike[str] | None, empty: Profile) -> None:
        self.profile, self._length = empty, 0
        self._path = None if path is None else Path(path).absolute()  # a solver may change folder
        if (path := self._path) is None:
            return
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is no plain file; name another checkpoint")
        if not path.exists() or not path.stat().st_size:
            save_profile(empty, path)
        stored, self._length = _read(path)
        if difference := _difference(stored, empty):
            raise InputError(
                f"{path} was measured with {difference}, and was left as it is; name another "
                "checkpoint, and lay the two over each other to compare them"
            )
        self.profile, self._seen = stored, path.stat().st_size
        if stored.asked["solvers"] != empty.asked["solvers"]:  # one that never worked was mended
            self._append({"solvers": empty.asked["solvers"]})

    def add(self, row: Measurement, compile_seconds: float) -> None:
        self._append({"measurement": row, "compile_seconds": compile_seconds})

    def omit(self, omission: Omission) -> None:
        if omission not in self.profile.omissions:
            self._append({"omission": omission})

    def finish(self) -> None:
        self._append({"complete": True})

    def _append(self, record: Record) -> None:
        line = _line(record)
        self.profile = _applied(self.profile, json.loads(line))
        if self._path is None:
            return
        try:
            with self._path.open("r+b") as file:
                if file.seek(0, os.SEEK_END) != self._seen:
                    raise InputError(f"another sweep writes to {self._path}; give each its own")
                file.truncate(file.seek(self._length))  # drops a torn record
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            remedy = "its earlier rows are safe, and the same call resumes from them"
            raise OSError(error.errno, f"{error.strerror}; {remedy}", str(self._path)) from None
        self._seen = self._length = self._length + len(line)


def _difference(stored: Profile, wanted: Profile) -> str | None:
    """Timings of other problems, or from elsewhere, would not lie on one curve."""
    old, new = (
        {key: getattr(p, key) for key in ("rtol", "weights_rtol", "top", "predict_n")}
        | {key: p.asked.get(key) for key in ("metric", "sizes")}
        | {key: p.machine[key] for key in p.machine if key != "cores"}  # threads are a setting
        for p in (stored, wanted)
    )
    for key in new:
        if old.get(key) != new[key]:
            return f"{key} {old.get(key)} and not {new[key]}"
    if stored.asked["points"] != wanted.asked["points"]:
        return "other points or another seed"
    for key in wanted.asked["settings"][0]:
        was, now = ({*(getattr(s, key) for s in p.settings)} for p in (stored, wanted))
        if was != now:
            return f"other settings ({key}: {', '.join(sorted(map(str, was)))})"
    measured = {row.setting.method for row in stored.measurements}
    for name, code in wanted.asked["solvers"].items():
        if name in measured and stored.asked["solvers"].get(name) != code:
            return f"other code or constants in the solver {name!r}"
    return None if {*stored.settings} == {*wanted.settings} else "other settings"


def _records(profile: Profile) -> Iterator[Record]:
    yield {"format": FORMAT, "version": VERSION} | {key: getattr(profile, key) for key in _HEADER}
    for i, row in enumerate(profile.measurements):
        yield {"measurement": row, "compile_seconds": 0.0 if i else profile.compile_seconds}
    yield from ({"omission": omission} for omission in profile.omissions)
    yield from [{"complete": True}] * profile.complete


def _applied(profile: Profile, record: Record) -> Profile:
    if "solvers" in record:
        return replace(profile, asked=profile.asked | {"solvers": dict(record["solvers"])})
    if "complete" in record:
        return replace(profile, complete=True)
    kind = Omission if "omission" in record else Measurement
    row = _decoded(kind, record[kind.__name__.lower()])
    omissions = [other for other in profile.omissions if other.setting != row.setting]
    if kind is Omission:
        return replace(profile, omissions=[*omissions, row])
    if row.n < 2 or not 0 < row.seconds < math.inf:
        raise ValueError(row)
    seconds = profile.compile_seconds + float(record["compile_seconds"])
    rows = [*profile.measurements, row]
    return replace(profile, measurements=rows, omissions=omissions, compile_seconds=seconds)


def _read(path: Path) -> tuple[Profile, int]:
    """And the length of its whole records."""
    if not is_profile(path):
        raise InputError(f"{path} is no saved profile; name another file")
    *lines, _ = path.read_bytes().split(b"\n")  # a kill leaves a last line without its end
    if len(lines) > 1 and b"\0" in lines[-1]:  # and a power cut, one with blocks of zeros
        lines.pop()
    number = 1
    try:
        header = json.loads(lines[0])
        if (version := header["version"]) != VERSION:
            raise InputError(
                f"{path} has format version {version}, and this release reads version {VERSION}; "
                "upgrade explo2-sparse"
            )
        rest = {"measurements": [], "compile_seconds": 0.0}
        profile = _decoded(Profile, {key: header[key] for key in _HEADER} | rest)
        _ = profile.settings, profile.asked["points"], dict(profile.asked["solvers"])
        for line in lines[1:]:
            number += 1
            profile = _applied(profile, json.loads(line))
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        remedy = "restore it from a copy" + ", or delete that line" * (number > 1)
        raise InputError(f"line {number} of {path} is damaged; {remedy}") from None
    return profile, sum(map(len, lines)) + len(lines)


def _line(record: Record) -> bytes:
    return json.dumps(_encoded(record), allow_nan=False).encode() + b"\n"


def _encoded(value: Any) -> Any:
    """JSON has no NaN or ∞, so they are written as words."""
    if isinstance(value, History):
        return {f.name: _encoded(getattr(value, f.name).tolist()) for f in fields(Step)}
    if is_dataclass(value):
        return {f.name: _encoded(getattr(value, f.name)) for f in fields(value)}
    if isinstance(value, dict):
        return {key: _encoded(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_encoded, value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


_types_of: Any = cache(typing.get_type_hints)


def _decoded(kind: Any, value: Any) -> Any:
    """By the annotations, so that nothing of another type gets into a profile."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is UnionType:
        return None if value is None and NoneType in parts else _decoded(parts[0], value)
    if origin is dict:
        return {key: _decoded(parts[1], item) for key, item in value.items()}
    if origin is list:
        return [_decoded(parts[0], item) for item in value]
    if kind is History:
        steps = zip(*value.values(), strict=True)
        return History(_decoded(Step, dict(zip(value, step, strict=True))) for step in steps)
    if is_dataclass(kind):
        types = _types_of(kind)
        return kind(**{key: _decoded(types[key], item) for key, item in value.items()})  # type: ignore[operator]
    if kind is not float and kind is not Any and not isinstance(value, kind):
        raise TypeError(value)
    return float(value) if kind is float else value

"""The parts of a Python objective: its code, its arguments, and what it takes from elsewhere.

The same call in another process must give the same parts. So nothing may depend on an address, on
the order of a set, on a line's number, or on a handle such as a file, a lock or a client.
"""

import argparse
import ast
import contextlib
import copyreg
import dis
import functools
import inspect
import os
import sys
import sysconfig
import time
import types
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import psutil

from .evaluation.base import Objective
from .fingerprint import MEMBERS, Identity, Kind, Part, digest

Parts = dict[str, Part]

_OWN = __name__.partition(".")[0]
_HANDLES = "multiprocessing", "distributed", "threading", "tempfile", "logging", "random"
_PLAIN = bool, int, float, complex, str, bytes, type(None)
_DEEPEST, _MOST_VISITS, _MOST_PARTS, _MOST_BYTES = 40, 100_000, 100, 2**28
_BLOCK = 2**16  # entries; of a larger array than _MOST_BYTES, only some blocks are read


class FunctionIdentity(Identity):
    def __init__(self, objective: Objective, label: object) -> None:
        self._objective = objective
        super().__init__(label)

    def parts(self) -> Parts:
        objective = self._objective
        parts = {"version of Python": Part("{}.{}".format(*sys.version_info), Kind.SOURCE)}
        parts |= _Walk().visit("function", objective.fun, given=True)
        parts |= _Walk().visit("args", objective.args, given=True)
        others = [(each.fun, each.args) for each in objective.black_boxes]
        return parts | _Walk().visit("constraints", others, given=True)


class _Walk:
    """A value is `given` if it was passed as an argument. All of such a value counts."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[str, object]] = {}  # holds them, lest an address be used again
        self._words: set[str] = set()
        """The names and strings in the code seen so far."""
        self._depth = self._visits = 0

    def visit(self, name: str, value: Any, *, given: bool) -> Parts:
        self._visits = self._visits + 1 if self._depth > 1 else 0  # no large value hides the next
        if self._visits > _MOST_VISITS or self._depth > _DEEPEST:
            return {}
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) in _PLAIN or isinstance(value, os.PathLike):
            return _scalar(name, value, given)
        if id(value) in self._seen and not isinstance(value, tuple | np.ndarray):
            return {name: Part(digest(self._seen[id(value)][0]), Kind.DATA)} if given else {}
        self._seen[id(value)] = name, value
        self._depth += 1
        try:
            return self._parts(name, value, given)
        except Exception:  # it cannot be pickled, or will not be looked at
            return _named(name, type(value))
        finally:
            self._depth -= 1

    def _parts(self, name: str, value: Any, given: bool) -> Parts:
        if isinstance(value, np.ndarray):
            return self._array(name, value)
        if isinstance(value, list | tuple | set | frozenset | dict):
            return _named(name, type(value)) | self._container(name, value, given)
        if isinstance(value, functools.partial):
            parts = self.visit(name, value.func, given=given)
            return parts | self.visit(f"{name}.args", (value.args, value.keywords), given=True)
        if isinstance(value, types.MethodType):
            parts = self.visit(name, value.__func__, given=given)
            return parts | self.visit(f"{name}.self", value.__self__, given=False)
        if isinstance(value, types.FunctionType):
            return self._function(name, value, given)
        if isinstance(value, type):
            return self._class(name, value, given)
        if isinstance(value, types.ModuleType):
            used = sorted(self._words & vars(value).keys()) if _is_users(value.__name__) else []
            del self._seen[id(value)]  # another function may use other names of it
            parts = _named(name, value) if given else {}
            return parts | self._globals(f"{name}.", vars(value), used)
        if callable(value) and (inner := inspect.getattr_static(value, "__wrapped__", None)):
            return self.visit(name, inner, given=given)
        if isinstance(value, types.BuiltinFunctionType | np.ufunc):
            return _named(name, value)
        return self._instance(name, value, given and not callable(value))

    def _array(self, name: str, array: np.ndarray) -> Parts:
        if array.dtype.names:  # the padding between fields holds anything
            return self._container(name, {f: array[f] for f in array.dtype.names}, given=True)
        if array.dtype.hasobject:
            return self._container(name, array.ravel().tolist(), given=True)
        flat = np.asarray(np.ma.filled(array)).flat
        starts = range(0, array.size, _BLOCK * (1 + array.nbytes // _MOST_BYTES))
        blocks = (digest(flat[start : start + _BLOCK].tobytes()) for start in starts)
        return {name: Part(digest(f"{array.dtype}{array.shape}", *blocks), Kind.DATA)}

    def _container(self, name: str, items: Any, given: bool) -> Parts:
        if isinstance(items, set | frozenset):
            items = sorted(map(_key, items))
        if isinstance(items, dict):
            pairs = sorted(((_key(k), k, v) for k, v in items.items()), key=lambda each: each[0])
            used = self._used((key for _, key, _ in pairs if isinstance(key, str)), given)
            named = [(f"[{text}]", v) for text, key, v in pairs if not used or key in used]
        elif len(items) > _MOST_PARTS and all(type(item) in _PLAIN for item in items):
            return {name: Part(digest(repr(list(items))), Kind.DATA)}
        elif len(items) > _MOST_PARTS and (rows := _as_numbers(items)) is not None:
            return self._array(name, rows)
        else:
            named = [(f"[{i}]", item) for i, item in enumerate(items)]
        return self._members(name, named, given)

    def _used(self, keys: Iterable[str], given: bool) -> set[str]:
        """Of a set of options, only those that the code names count: a budget may be among them."""
        return set() if given else self._words.intersection(keys)

    def _members(self, name: str, members: list[tuple[str, Any]], given: bool) -> Parts:
        parts = {name + MEMBERS: Part(digest(*(ending for ending, _ in members)), Kind.DATA)}
        for ending, member in members:
            parts |= self.visit(name + ending, member, given=given)
        return parts if len(parts) <= _MOST_PARTS else _merged(name, parts)

    def _function(self, name: str, function: types.FunctionType, given: bool) -> Parts:
        """A library's own workings may change with its release, and are left out."""
        code, module = function.__code__, function.__globals__.get("__name__", "__main__")
        parts, steps = _named(name, function), list(_steps(code))
        if _is_users(module) or (given and not module.startswith(_OWN)):
            parts = {name: Part(digest(repr(steps)), Kind.DATA)}
        if _is_users(module):
            self._words |= {argument for _, argument in steps}
            used = [word for step, word in steps if step in ("LOAD_GLOBAL", "LOAD_NAME")]
            parts |= self._globals(f"{name}: ", function.__globals__, used)
            if function.__defaults__ or function.__kwdefaults__:
                defaults = function.__defaults__, function.__kwdefaults__
                parts |= self.visit(f"{name}: defaults", defaults, given=True)
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if cell != types.CellType():
                parts |= self.visit(f"{name}: {variable}", cell.cell_contents, given=False)
        return parts

    def _globals(self, prefix: str, space: dict[str, Any], used: Iterable[str]) -> Parts:
        """A whole number or a word counts by the text that sets it, if there is such a text."""
        parts, texts = Parts(), _assignments(space.get("__file__"))
        for word in sorted({*used} & space.keys(), key=lambda w: (not callable(space[w]), w)):
            own = self.visit(prefix + word, space[word], given=False)
            if word in texts:
                own = {name: part for name, part in own.items() if part.kind != Kind.SETTING}
                own[f"{prefix}{word} ="] = Part(digest(texts[word]), Kind.SOURCE)
            parts |= own
        return parts

    def _class(self, name: str, kind: type, given: bool) -> Parts:
        parts = {name: Part(digest(kind.__name__), Kind.DATA if given else Kind.SETTING)}
        for base in (base for base in reversed(kind.__mro__) if _is_users(base.__module__)):
            for word, member in vars(base).items():
                member = member.fget if isinstance(member, property) else member
                member = getattr(member, "__func__", member)
                if word == "__call__" or not word.startswith(("__", "_abc_")):
                    parts |= self.visit(f"{name}.{word}", member, given=False)
        return parts

    def _instance(self, name: str, value: Any, given: bool) -> Parts:
        kind = type(value)
        library = kind.__module__.partition(".")[0]
        parts = _named(name, kind) | self.visit(f"{name}: class", kind, given=False)
        if library in _HANDLES or kind.__module__.startswith("numpy.random"):
            return parts
        if _is_users(kind.__module__) or kind in (argparse.Namespace, types.SimpleNamespace):
            slots = (w for w, m in inspect.getmembers_static(kind) if inspect.ismemberdescriptor(m))
            fields = {w: getattr(value, w, None) for w in slots if not w.startswith("__")}
            fields |= getattr(value, "__dict__", {})
            used = sorted(self._used(fields, given) or fields)
            return parts | self._members(name, [(f".{w}", fields[w]) for w in used], given)
        if library in ("pandas", "polars") and hasattr(value, "to_numpy"):
            columns = [(each, value[each]) for each in getattr(value, "columns", ())]
            state: Any = [(each, c.to_numpy()) for each, c in columns] or value.to_numpy()
        elif library == "torch" and hasattr(value, "detach"):  # its pickle holds an address
            state = value.detach().cpu().numpy()
        else:
            reduced = copyreg.dispatch_table.get(kind, lambda v: v.__reduce_ex__(4))(value)
            state = [list(each) if isinstance(each, Iterator) else each for each in reduced[1:]]
        inner = self.visit(name, state, given=given)
        return parts | _merged(name, {n: p for n, p in inner.items() if p.kind != Kind.SETTING})


def _as_numbers(items: Any) -> np.ndarray | None:
    """A long list of rows, or of NumPy's numbers."""
    with contextlib.suppress(ValueError):
        if isinstance(items[0], list | tuple | np.generic):
            return array if (array := np.array(items)).dtype.kind in "biufc" else None
    return None


def _scalar(name: str, value: Any, given: bool) -> Parts:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not given and _is_of_this_process(value):
        return {}
    kind = Kind.DATA if given or isinstance(value, float | complex) else Kind.SETTING
    return {name: Part(digest(repr(value)), kind)}


def _is_of_this_process(value: Any) -> bool:
    """A whole path may be a scratch folder's, and a reading of a clock is no parameter."""
    if isinstance(value, float) and round(value, 4) != value:
        age = time.time() - _process_start(os.getpid())
        return any(0 <= clock() - value < age for clock in (time.time, time.perf_counter))
    return isinstance(value, str) and os.path.isabs(value)


@functools.cache
def _process_start(pid: int) -> float:
    return psutil.Process(pid).create_time() - 2  # it is not exact


def _key(key: Any) -> str:
    if type(key) in _PLAIN:
        return repr(key)
    return _merged("", _Walk().visit("", key, given=True))[""].digest


def _named(name: str, thing: Any) -> Parts:
    return {name: Part(digest(thing.__name__), Kind.DATA)}


def _merged(name: str, parts: Parts) -> Parts:
    """Into one part, and one more for any settings."""
    data = [each + part.digest for each, part in parts.items() if part.kind != Kind.SETTING]
    settings = [each + part.digest for each, part in parts.items() if part.kind == Kind.SETTING]
    merged = {name: Part(digest(*data), Kind.DATA)}
    return merged | ({f"{name}[...]": Part(digest(*settings), Kind.SETTING)} if settings else {})


def _steps(code: types.CodeType) -> Iterator[tuple[str, str]]:
    """The bytecode has no comments, and a lambda's source would be its whole line."""
    for step in dis.get_instructions(code):
        value = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        if isinstance(value, types.CodeType):
            yield from _steps(value)
        elif isinstance(value, frozenset):
            yield step.opname, repr(sorted(map(repr, value)))
        elif step.opname != "NOP":
            yield step.opname, value if isinstance(value, str) else repr(value)


def _is_users(module: str) -> bool:
    """Whether it is no installed library."""
    if module in ("__main__", "__mp_main__") or module not in sys.modules:
        return True
    path = getattr(sys.modules[module], "__file__", None)
    if path is None or module.partition(".")[0] == _OWN:
        return False
    return not (path.startswith(sysconfig.get_path("stdlib")) or "-packages" + os.sep in path)


def _assignments(path: str | None) -> dict[str, str]:
    try:
        return _parsed(path, os.stat(path).st_mtime_ns) if path else {}
    except (OSError, SyntaxError, ValueError):
        return {}


@functools.lru_cache(maxsize=64)
def _parsed(path: str, _modified: int) -> dict[str, str]:
    """What a module assigns to each name at its top level."""
    with open(path, "rb") as file:
        statements = ast.parse(file.read()).body
    texts: dict[str, str] = {}
    for statement in statements:
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            for target in getattr(statement, "targets", None) or [statement.target]:  # type: ignore
                for word, value in _paired(target, statement.value):
                    texts[word] = texts.get(word, "") + ast.unparse(value)
    return texts


def _paired(target: ast.expr, value: ast.expr) -> Iterator[tuple[str, ast.expr]]:
    """In `a, b = 1, 2` each name has a value of its own."""
    if isinstance(target, ast.Name):
        yield target.id, value
    elif isinstance(target, ast.Tuple):
        values = value.elts if isinstance(value, ast.Tuple) else [value] * len(target.elts)
        for pair in zip(target.elts, values, strict=False):
            yield from _paired(*pair)

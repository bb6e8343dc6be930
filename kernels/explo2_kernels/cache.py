"""A cache of compiled code that never stops a run. It rests on Numba's private names.

Unlike Numba's own, it reads folders that it cannot write, survives a full disk or a damaged file,
and loads without first importing the whole compiler.
"""

import contextlib
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

_LOCATORS = FunctionCache._impl_class._locator_classes[:3]  # NUMBA_CACHE_DIR, source, user


@cache
def _unchecked(locator: type) -> Any:
    """Numba's cache in that locator's folder, whether or not it is writable."""
    lenient = type("Locator", (locator,), {"ensure_cache_path": lambda self: None})
    impl = type("Impl", (FunctionCache._impl_class,), {"_locator_classes": [lenient]})
    return type("Folder", (FunctionCache,), {"_impl_class": impl})


class Cache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _folders(self) -> list[Any]:
        """In Numba's order, up to the first that is writable."""
        folders = []
        for locator in _LOCATORS:
            with contextlib.suppress(RuntimeError, OSError):  # it does not apply, or is read-only
                folders.append(_unchecked(locator)(self._function))
                locator.ensure_cache_path(folders[-1]._impl.locator)
                break
        return folders

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for folder in self._folders:
            try:
                rtsys.initialize(target_context)
                found = folder._load_overload(sig, target_context)
            except (AttributeError, TypeError):
                found = folder.load_overload(sig, target_context)
            except Exception:  # a damaged file can raise anything
                with contextlib.suppress(OSError):
                    folder.flush()
                continue
            if found is not None:
                return found
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            _drop_unlisted(self._folders[-1]._cache_file)
            self._folders[-1].save_overload(sig, data)


def _drop_unlisted(files: Any) -> None:
    """Numba lists a file before it writes it, and uses the names of outdated files again. If the
    writing then failed, the next run would take the old code for the new."""
    listed = set(files._load_index().values())
    for path in Path(files._cache_path).glob(f"{Path(files._index_name).stem}.*.nbc"):
        if path.name not in listed:
            path.unlink(missing_ok=True)

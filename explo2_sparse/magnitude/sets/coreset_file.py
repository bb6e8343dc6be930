"""All that a `Coreset` knows, and its file.

The file is NumPy's .npz, without pickles. `header` is JSON, with the `format`, its `version` and
every field of `State` that is no array. The arrays have their fields' names. A change needs a new
version, and the old samples in tests/magnitude/samples must still open.
"""

import json
import os
import zipfile
import zlib
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files import replacing
from .intake import Form

FORMAT, VERSION = "explo2-sparse coreset", 1
_ARRAYS = "rows", "indices", "weights", "starts"


@dataclass(frozen=True, eq=False)
class State:
    form: Form
    t: float
    top: int
    tolerances: dict[str, float]
    errors: dict[str, float]
    magnitude: float
    n_points: int
    in_single: bool
    """Whether single precision serves its scan."""
    rows: np.ndarray
    """The members, and then a reserve of the next best, which later parts may call on."""
    indices: np.ndarray
    """Of the rows."""
    weights: np.ndarray
    """Of the members."""
    starts: np.ndarray
    """The first index of each part, and last the number of all indices."""


def write(state: State, path: str | os.PathLike[str]) -> None:
    values = {field.name: getattr(state, field.name) for field in fields(state)}
    arrays = {name: values.pop(name) for name in _ARRAYS}
    header = {"format": FORMAT, "version": VERSION, **values, "form": asdict(state.form)}
    with replacing(Path(path)) as draft, draft.open("wb") as file:
        np.savez(file, header=json.dumps(header), **arrays)


def read(path: str | os.PathLike[str]) -> State:
    with open(path, "rb") as file:
        try:
            stored = np.lib.npyio.NpzFile(file, allow_pickle=False)
            header = dict(json.loads(str(stored["header"])))
            if header.pop("format") != FORMAT:
                raise ValueError
            if (version := header.pop("version")) == VERSION:
                header |= {name: stored[name] for name in _ARRAYS}
                return _checked(State(form=Form(**header.pop("form")), **header))
        except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(
                f"{path} is no saved coreset, or is damaged; name a file from Coreset.save"
            ) from None
    raise InputError(
        f"{path} is a coreset of version {version}, and this release reads up to {VERSION}; "
        "upgrade explo2-sparse"
    )


def _checked(state: State) -> State:
    """The kernels trust the shapes."""
    state.form.encode(state.rows)
    flat = state.indices.ndim == state.weights.ndim == state.starts.ndim == 1
    kinds = state.indices.dtype.kind, state.starts.dtype.kind, state.weights.dtype
    sizes = flat and 0 < len(state.weights) <= len(state.indices) == len(state.rows)
    if not (sizes and kinds == ("i", "i", float) and state.rows.ndim == 2 and state.t >= 0):
        raise ValueError
    return state

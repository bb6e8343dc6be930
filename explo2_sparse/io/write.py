"""Writes results, so that a failure leaves any older file as it was."""

import os
from pathlib import Path

import numpy as np


def check_writable(path: Path) -> None:
    """Call before a long computation, so that its result is not lost to a typing error."""
    if path.is_dir() or not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
        raise ValueError(
            f"cannot write {path}; name a file in a folder that exists and is writable"
        )


def write_array(path: Path, values: np.ndarray, names: list[str]) -> None:
    """As .npy if the name ends so, and otherwise as CSV under a header of `names`."""
    # A device or a pipe must be written to, not replaced.
    special = path.exists() and not path.is_file()
    target = path.resolve()
    draft = path if special else target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            if path.suffix.lower() == ".npy":
                np.save(file, values)
            else:
                np.savetxt(file, values, "%.17g", ",", header=",".join(names), comments="")
        if not special:
            draft.replace(target)
    finally:
        if not special:
            draft.unlink(missing_ok=True)

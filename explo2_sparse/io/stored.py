"""Opens what the package has saved."""

import os
import zipfile

from ..errors import InputError
from ..magnitude.sets import coreset_file
from ..magnitude.sets.coreset import Coreset
from ..optimize.result import Result
from ..optimize.run.journal import is_journal
from ..optimize.run.loading import load_checkpoint
from ..profiling.checkpoint import is_profile, load_profile
from ..profiling.results import Profile


def load(path: str | os.PathLike[str]) -> Coreset | Profile | Result:
    """Open a file from `save`, or a checkpoint. Nothing in it is unpickled or run.

    Returns
    -------
    Coreset, Profile or Result
        A coreset is as it was saved: it scores points and takes in more. A checkpoint gives the
        profile or the result so far, also while its run goes on. A result has `running`; `updated`,
        a Unix time; `pace`, in evaluations an hour; and `gain`, the fall of the best value over the
        last `gain_over` evaluations.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Coreset([0.0, 1.0, 3.0], t=1.0).save(f"{folder}/line.npz")
    ...     round(load(f"{folder}/line.npz").magnitude, 4)
    2.2237
    """
    if is_profile(path):
        return load_profile(path)
    if is_journal(path) or not os.path.getsize(path):  # a run may be just about to begin it
        return load_checkpoint(path)
    if not zipfile.is_zipfile(path):
        raise InputError(
            f"{path} is no saved coreset, or is damaged, and is no checkpoint; name a file from "
            "Coreset.save, profile or minimize"
        )
    return Coreset._of(coreset_file.read(path))

"""Opens what the package has saved."""

import os

from ..magnitude.sets import coreset_file
from ..magnitude.sets.coreset import Coreset


def load(path: str | os.PathLike[str]) -> Coreset:
    """Open a file from `Coreset.save`. Nothing in it is unpickled or run.

    Returns
    -------
    Coreset
        As it was saved. It scores points and takes in more.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Coreset([0.0, 1.0, 3.0], t=1.0).save(f"{folder}/line.npz")
    ...     round(load(f"{folder}/line.npz").magnitude, 4)
    2.2237
    """
    return Coreset._of(coreset_file.read(path))

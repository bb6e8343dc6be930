"""Carries any exception from a worker to the caller, with its message and its traceback."""

import contextlib
import traceback
from typing import NamedTuple, Self

import cloudpickle


class WorkerTraceback(Exception):
    """The cause that is given to an exception from another process."""


class PackedError(NamedTuple):
    forms: list[bytes]
    """Pickles of the exception, and of what rebuilds it without a call to its `__init__`."""
    message: str
    summary: str
    frames: str

    @classmethod
    def of(cls, error: BaseException) -> Self:
        forms, kind = [], type(error)
        for form in error, (kind, error.args, vars(error)), (kind, (str(error),), {}):
            with contextlib.suppress(Exception):
                forms.append(cloudpickle.dumps(form))
        frames = "".join(traceback.format_exception(error))
        return cls(forms, str(error), f"{kind.__name__}: {error}", frames)

    def unpacked(self) -> BaseException:
        error = next(filter(None, map(self._rebuilt, self.forms)), RuntimeError(self.summary))
        error.__cause__ = WorkerTraceback(f"\n{self.frames}")
        return error

    def _rebuilt(self, form: bytes) -> BaseException | None:
        with contextlib.suppress(Exception):
            error = cloudpickle.loads(form)
            if isinstance(error, tuple):
                kind, args, attributes = error
                error = kind.__new__(kind)
                error.args, error.__dict__ = args, attributes
            if str(error) == self.message:
                return error
        return None

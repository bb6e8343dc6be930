"""What the package raises and warns with."""


class InputError(ValueError):
    """The input is refused. The message names the cause and the remedy."""


class InputTypeError(TypeError):
    """Likewise, for an input of the wrong type."""


class SingularMatrixError(InputError):
    """The similarity matrix has no inverse at this scale."""


class TooLargeError(InputError, MemoryError):
    """A request would not fit in memory, or would take more than its `work_limit`."""


class AccuracyWarning(RuntimeWarning):
    """A result is less accurate than was asked. The message gives the figure."""

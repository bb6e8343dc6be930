"""What the package raises and warns with, beside plain ValueError and TypeError."""


class SingularMatrixError(ValueError):
    """The similarity matrix has no inverse at this scale."""


class TooLargeError(ValueError, MemoryError):
    """A request would not fit in memory, or would take more than its `work_limit`."""


class AccuracyWarning(RuntimeWarning):
    """A result is less accurate than was asked. The message gives the figure."""

"""The result of `distinct_minima`."""

from ..result import Result


class MinimaResult(Result):
    """A `Result` with several good points that differ."""

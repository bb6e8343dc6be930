"""Libraries that are installed only on request."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needed(extra: str) -> Iterator[None]:
    """Around an import: turns its failure into the command that installs the extra."""
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"this needs the {extra!r} extra ({error}); "
            f'install it with: pip install "explo2-sparse[{extra}]"'
        ) from error

"""Magnitude, weightings and black-box optimization at large scale."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import AccuracyWarning as AccuracyWarning
    from .errors import SingularMatrixError as SingularMatrixError
    from .errors import TooLargeError as TooLargeError
    from .geometry.neighbors import Neighbors as Neighbors
    from .geometry.neighbors import nearest_neighbors as nearest_neighbors
    from .linalg.similarity import similarity_matrix as similarity_matrix
    from .linalg.similarity import similarity_operator as similarity_operator
    from .magnitude.growing import GrowingSet as GrowingSet
    from .magnitude.result import Weighting as Weighting
    from .magnitude.weighting import coweighting as coweighting
    from .magnitude.weighting import weighting as weighting
    from .optimize.minimize import minimize as minimize
    from .optimize.optimizer import Optimizer as Optimizer
    from .optimize.strategies.paper import PaperStrategy as PaperStrategy

__version__ = "0.1.0"

# Each name is imported on first use, so that a program loads only the libraries that it needs.
_MODULES = {
    "AccuracyWarning": "errors",
    "GrowingSet": "magnitude.growing",
    "Neighbors": "geometry.neighbors",
    "Optimizer": "optimize.optimizer",
    "PaperStrategy": "optimize.strategies.paper",
    "SingularMatrixError": "errors",
    "TooLargeError": "errors",
    "Weighting": "magnitude.result",
    "coweighting": "magnitude.weighting",
    "minimize": "optimize.minimize",
    "nearest_neighbors": "geometry.neighbors",
    "similarity_matrix": "linalg.similarity",
    "similarity_operator": "linalg.similarity",
    "weighting": "magnitude.weighting",
}

__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f".{_MODULES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Magnitude, weightings and black-box optimization at large scale."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import gallery as gallery
    from . import plot as plot
    from .errors import AccuracyWarning as AccuracyWarning
    from .errors import SingularMatrixError as SingularMatrixError
    from .errors import TooLargeError as TooLargeError
    from .geometry.neighbors.lists import Neighbors as Neighbors
    from .geometry.neighbors.lists import nearest_neighbors as nearest_neighbors
    from .io.stored import load as load
    from .magnitude.gradient import magnitude_gradient as magnitude_gradient
    from .magnitude.result import History as History
    from .magnitude.result import Prediction as Prediction
    from .magnitude.result import Step as Step
    from .magnitude.result import Weighting as Weighting
    from .magnitude.scales.comparison import Comparison as Comparison
    from .magnitude.scales.comparison import compare as compare
    from .magnitude.scales.curve import MagnitudeFunction as MagnitudeFunction
    from .magnitude.scales.cutoff import positive_cutoff as positive_cutoff
    from .magnitude.scales.function import convergence_scale as convergence_scale
    from .magnitude.scales.function import magnitude_function as magnitude_function
    from .magnitude.sets.coreset import Coreset as Coreset
    from .magnitude.sets.coreset import Finding as Finding
    from .magnitude.sets.distribution import diversity_distribution as diversity_distribution
    from .magnitude.sets.diversity import diversity as diversity
    from .magnitude.sets.diversity import spread as spread
    from .magnitude.sets.growing import GrowingSet as GrowingSet
    from .magnitude.sets.outliers import MagnitudeOutliers as MagnitudeOutliers
    from .magnitude.sets.representatives import representative_subset as representative_subset
    from .magnitude.sets.subset import diverse_subset as diverse_subset
    from .magnitude.similarity import preconditioner as preconditioner
    from .magnitude.similarity import similarity_matrix as similarity_matrix
    from .magnitude.similarity import similarity_operator as similarity_operator
    from .magnitude.weighting import coweighting as coweighting
    from .magnitude.weighting import plan as plan
    from .magnitude.weighting import weighting as weighting
    from .optimize.goals import distinct_minima as distinct_minima
    from .optimize.goals import least_squares as least_squares
    from .optimize.goals import pareto_front as pareto_front
    from .optimize.minimize import minimize as minimize
    from .optimize.optimizer import Optimizer as Optimizer
    from .optimize.optuna_sampler import OptunaSampler as OptunaSampler
    from .optimize.problem.goal import DistinctMinima as DistinctMinima
    from .optimize.problem.goal import LeastSquares as LeastSquares
    from .optimize.problem.goal import ParetoFront as ParetoFront
    from .optimize.problem.variables import Categorical as Categorical
    from .optimize.problem.variables import Integer as Integer
    from .optimize.problem.variables import Real as Real
    from .optimize.result import Result as Result
    from .optimize.results.fit import LeastSquaresResult as LeastSquaresResult
    from .optimize.results.front import ParetoResult as ParetoResult
    from .optimize.results.minima import MinimaResult as MinimaResult
    from .optimize.scipy_method import scipy_method as scipy_method
    from .optimize.searches.paper import PaperStrategy as PaperStrategy
    from .profiling.measurements import Measurement as Measurement
    from .profiling.measurements import Omission as Omission
    from .profiling.predictions import Growth as Growth
    from .profiling.profiler import profile as profile
    from .profiling.results import Profile as Profile
    from .profiling.settings import Setting as Setting
    from .profiling.streaming import UpdateCost as UpdateCost
    from .profiling.streaming import profile_updates as profile_updates
    from .timeseries.anomalies.anomalies import Anomalies as Anomalies
    from .timeseries.anomalies.anomalies import anomalies as anomalies
    from .timeseries.coweighting import WindowCoweighting as WindowCoweighting
    from .timeseries.coweighting import window_coweighting as window_coweighting
    from .timeseries.events import Pair as Pair
    from .timeseries.profile.match import Matches as Matches
    from .timeseries.profile.match import match as match
    from .timeseries.profile.matrix_profile import MatrixProfile as MatrixProfile
    from .timeseries.profile.matrix_profile import matrix_profile as matrix_profile
    from .timeseries.weights import WindowWeighting as WindowWeighting
    from .timeseries.weights import window_weighting as window_weighting
    from .timeseries.windows import Windows as Windows

__version__ = "0.1.0"

# Each name is imported on first use, so that a program loads only the libraries that it needs.
_MODULES = {
    "AccuracyWarning": "errors",
    "Anomalies": "timeseries.anomalies.anomalies",
    "Categorical": "optimize.problem.variables",
    "Comparison": "magnitude.scales.comparison",
    "Coreset": "magnitude.sets.coreset",
    "DistinctMinima": "optimize.problem.goal",
    "Finding": "magnitude.sets.coreset",
    "GrowingSet": "magnitude.sets.growing",
    "Growth": "profiling.predictions",
    "History": "magnitude.result",
    "Integer": "optimize.problem.variables",
    "LeastSquares": "optimize.problem.goal",
    "LeastSquaresResult": "optimize.results.fit",
    "MagnitudeFunction": "magnitude.scales.curve",
    "MagnitudeOutliers": "magnitude.sets.outliers",
    "Matches": "timeseries.profile.match",
    "MatrixProfile": "timeseries.profile.matrix_profile",
    "Measurement": "profiling.measurements",
    "MinimaResult": "optimize.results.minima",
    "Neighbors": "geometry.neighbors.lists",
    "Omission": "profiling.measurements",
    "Optimizer": "optimize.optimizer",
    "OptunaSampler": "optimize.optuna_sampler",
    "Pair": "timeseries.events",
    "PaperStrategy": "optimize.searches.paper",
    "ParetoFront": "optimize.problem.goal",
    "ParetoResult": "optimize.results.front",
    "Prediction": "magnitude.result",
    "Profile": "profiling.results",
    "Real": "optimize.problem.variables",
    "Result": "optimize.result",
    "Setting": "profiling.settings",
    "SingularMatrixError": "errors",
    "Step": "magnitude.result",
    "TooLargeError": "errors",
    "UpdateCost": "profiling.streaming",
    "Weighting": "magnitude.result",
    "WindowCoweighting": "timeseries.coweighting",
    "WindowWeighting": "timeseries.weights",
    "Windows": "timeseries.windows",
    "anomalies": "timeseries.anomalies.anomalies",
    "compare": "magnitude.scales.comparison",
    "convergence_scale": "magnitude.scales.function",
    "coweighting": "magnitude.weighting",
    "distinct_minima": "optimize.goals",
    "diverse_subset": "magnitude.sets.subset",
    "diversity": "magnitude.sets.diversity",
    "diversity_distribution": "magnitude.sets.distribution",
    "least_squares": "optimize.goals",
    "load": "io.stored",
    "magnitude_function": "magnitude.scales.function",
    "magnitude_gradient": "magnitude.gradient",
    "match": "timeseries.profile.match",
    "matrix_profile": "timeseries.profile.matrix_profile",
    "minimize": "optimize.minimize",
    "nearest_neighbors": "geometry.neighbors.lists",
    "pareto_front": "optimize.goals",
    "plan": "magnitude.weighting",
    "positive_cutoff": "magnitude.scales.cutoff",
    "preconditioner": "magnitude.similarity",
    "profile": "profiling.profiler",
    "profile_updates": "profiling.streaming",
    "representative_subset": "magnitude.sets.representatives",
    "scipy_method": "optimize.scipy_method",
    "similarity_matrix": "magnitude.similarity",
    "similarity_operator": "magnitude.similarity",
    "spread": "magnitude.sets.diversity",
    "weighting": "magnitude.weighting",
    "window_coweighting": "timeseries.coweighting",
    "window_weighting": "timeseries.weights",
}

_NEED_AN_EXTRA = "MagnitudeOutliers", "OptunaSampler"
__all__ = [name for name in _MODULES if name not in _NEED_AN_EXTRA]


def _load(name: str) -> Any:
    if name in ("gallery", "plot"):
        return import_module(f".{name}", __name__)
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f".{_MODULES[name]}", __name__), name)
    return value


if not TYPE_CHECKING:  # or a type checker would take any name for one of ours
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""The estimators behind the book *Entropy, Likelihood and the Kalman Filter*."""

from entrofilter._core.gaussian import Gaussian
from entrofilter._entropy.grid import GridResult, grid_filter
from entrofilter._entropy.mre import MreResult, mre_update
from entrofilter._first_order.fit import FirstOrderFit, fit_first_order
from entrofilter._first_order.track import DeltaTrack, DeltaTracker, track_delta
from entrofilter._linear.filters import FilterResult, SmootherResult, kalman_filter, kalman_smoother
from entrofilter._linear.model import LinearModel
from entrofilter._nonlinear.continuous import continuous_jml_filter
from entrofilter._nonlinear.filters import NonlinearResult, nonlinear_filter
from entrofilter._nonlinear.model import NonlinearModel
from entrofilter._nonlinear.trajectory import MapResult, map_trajectory

__version__ = "0.1.0"

__all__ = [
    "DeltaTrack",
    "DeltaTracker",
    "FilterResult",
    "FirstOrderFit",
    "Gaussian",
    "GridResult",
    "LinearModel",
    "MapResult",
    "MreResult",
    "NonlinearModel",
    "NonlinearResult",
    "SmootherResult",
    "continuous_jml_filter",
    "fit_first_order",
    "grid_filter",
    "kalman_filter",
    "kalman_smoother",
    "map_trajectory",
    "mre_update",
    "nonlinear_filter",
    "track_delta",
]

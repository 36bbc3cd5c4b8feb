"""Maps of results, and pictures that show whether a fit can be trusted.

Each function returns a Matplotlib figure: show it, change it, or save it with ``savefig``.
"""

from spatialmax.plot.chains import autocorrelation, traces
from spatialmax.plot.groups import group_maxima
from spatialmax.plot.maps import map
from spatialmax.plot.pairs import extremal_coefficients
from spatialmax.plot.partitions import partition
from spatialmax.plot.priors import prior_posterior
from spatialmax.plot.residual_maps import residuals
from spatialmax.plot.stations import quantiles, return_levels

__all__ = [
    "autocorrelation",
    "extremal_coefficients",
    "group_maxima",
    "map",
    "partition",
    "prior_posterior",
    "quantiles",
    "residuals",
    "return_levels",
    "traces",
]

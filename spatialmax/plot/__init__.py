"""Maps of results, and pictures that show whether a fit can be trusted.

Each function returns a Matplotlib figure: show it, change it, or save it with ``savefig``.
"""

from spatialmax.plot.diagnostics.chains import autocorrelation, traces
from spatialmax.plot.diagnostics.co_exceedance import co_exceedance
from spatialmax.plot.diagnostics.groups import group_maxima
from spatialmax.plot.diagnostics.pairs import extremal_coefficients
from spatialmax.plot.diagnostics.partitions import partition
from spatialmax.plot.diagnostics.priors import prior_posterior
from spatialmax.plot.diagnostics.residual_maps import residuals
from spatialmax.plot.diagnostics.stations import quantiles, return_levels
from spatialmax.plot.maps.fields import map
from spatialmax.plot.risk import risk
from spatialmax.plot.warming import warming_levels

__all__ = [
    "autocorrelation",
    "co_exceedance",
    "extremal_coefficients",
    "group_maxima",
    "map",
    "partition",
    "prior_posterior",
    "quantiles",
    "residuals",
    "return_levels",
    "risk",
    "traces",
    "warming_levels",
]

"""Where the data lie: the canonical maxima, their coordinate system, and target places."""

from spatialmax.sites.coordinates import lonlat_of
from spatialmax.sites.frame import Frame
from spatialmax.sites.maxima import as_maxima
from spatialmax.sites.places import Places
from spatialmax.sites.subset import choose_subset
from spatialmax.sites.times import day_numbers

__all__ = ["Frame", "Places", "as_maxima", "choose_subset", "day_numbers", "lonlat_of"]

"""Maps of results, and pictures that show whether a fit can be trusted."""

from spatialmax.plot.maps import map

__all__ = ["map"]

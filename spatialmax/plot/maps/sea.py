"""Deciding which part of a field the sea hides."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from spatialmax.arrays import Booleans, Floats
from spatialmax.plot.maps.basemap import Basemap
from spatialmax.plot.maps.cells import Cells

_ISLET = 0.006  # as a share of the window: land smaller than this would vanish under its coast


@dataclass(frozen=True)
class SeaMask:
    hidden: Booleans
    """Cells wholly at sea, which do not count for the colour scale."""
    whole: Booleans
    """Cells that are drawn in full although the outlines have no land there."""
    area: Any = None
    """Where the other cells show; None for everywhere."""
    note: str = ""


def sea_mask(
    basemap: Basemap,
    cells: Cells,
    values: Floats,
    stations: tuple[Floats, Floats] | None,
    wanted: bool | None,
) -> SeaMask:
    """Mask the sea if asked to or, when ``wanted`` is None, unless the field is about the sea."""
    none = np.zeros(values.shape, dtype=bool)
    if wanted is False or basemap.projection is None or cells.source is None:
        return SeaMask(none, none)
    present = np.isfinite(values)
    size = basemap.window.size
    reach = basemap.land.buffer(0.75 * cells.spacing, quad_segs=2)
    at_sea = ~shapely.intersects_xy(reach, cells.x, cells.y)
    share = float(at_sea[present].mean())
    offshore = np.zeros(0, dtype=bool)
    if stations is not None:
        # The outlines are coarse: many a harbour's station lies just outside them.
        offshore = ~shapely.intersects_xy(basemap.land.buffer(10.0, quad_segs=2), *stations)
    marine = (offshore.mean() > 0.2 or share > 0.97) if offshore.size else share > 0.5
    if (wanted is None and marine) or share == 1:
        return SeaMask(none, none, note="Sea not masked: much of the data lies there.")
    whole = none
    if wanted is None and present[at_sea].sum() < 0.5 * at_sea.sum():
        # The field has a sea mask of its own, which knows islands that the outlines lack.
        far = basemap.land.buffer(max(2 * cells.spacing, 10.0), quad_segs=2)
        whole = present & ~shapely.intersects_xy(far, cells.x, cells.y)
    parts = shapely.get_parts(basemap.land)
    specks = list(parts[shapely.area(parts) < (_ISLET * size) ** 2])
    area = shapely.union_all([basemap.land, *shapely.buffer(specks, _ISLET * size / 2)])
    if stations is not None and offshore.any():
        islands = shapely.multipoints(np.column_stack(stations)[offshore])
        area = area.union(islands.buffer(2.5 * _ISLET * size))
    hidden = at_sea & ~whole & ~shapely.intersects_xy(area, cells.x, cells.y)
    lost = hidden[present].mean()
    note = f"Sea masked ({100 * lost:.0f} % of the cells)." if lost > 0.1 else ""
    return SeaMask(hidden, whole, area, note)

"""Which stations a picture shows, and what it calls them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError
from spatialmax.plot import layout, style
from spatialmax.results.dependence_draws import dependence_values
from spatialmax.results.draws import places_for, select_draws
from spatialmax.results.record import FitRecord
from spatialmax.results.risk.targets import located

DEFAULT_SITES, WORST_SITES = 12, 4
_PATCH = 0.1  # of the distance to the farthest cell


def require_coordinates(fit: FitRecord) -> None:
    if fit.frame is None:
        raise InputError(
            "The data have no coordinates, so there is no map: give lon and lat, or x and y."
        )


def site_indices(fit: FitRecord, sites: Any) -> Integers:
    """The positions of stations given by label or by name."""
    labels = [str(label) for label in fit.data["site"].values]
    names = site_names(fit)
    indices = []
    for site in map(str, np.ravel(sites)):
        if site not in labels and names.count(site) != 1:
            raise InputError(
                f"'{site}' is not the label or the unique name of a fitted station: choose from "
                f"fit.data.site, such as '{labels[0]}'."
            )
        indices.append(labels.index(site) if site in labels else names.index(site))
    if not indices:
        raise InputError("The list of stations is empty: name at least one.")
    return np.array(indices)


def choose_sites(
    fit: FitRecord, sites: Sequence[Any] | None, residuals: Floats
) -> tuple[Integers, str]:
    """The stations asked for, or the worst fitted and a spread of others; and words that say so."""
    count = residuals.shape[1]
    if sites is not None:
        chosen = site_indices(fit, sites)
        if len(chosen) > layout.MOST_PANELS:
            raise InputError(f"Choose at most {layout.MOST_PANELS} stations, not {len(chosen)}.")
        return chosen, ""
    if count <= DEFAULT_SITES:
        return np.arange(count), ""
    worst = _worst_sites(fit, misfit(residuals))
    chosen = spread_out(fit.positions, count, DEFAULT_SITES, worst)
    return chosen, f": {DEFAULT_SITES} of {count:,} sites, the worst fitted in the top row"


def _worst_sites(fit: FitRecord, misfits: Floats) -> list[int]:
    """On a grid, those of separate patches: neighbouring cells would show one picture again."""
    positions, worst = fit.positions, []
    for _ in range(WORST_SITES):
        worst.append(int(misfits.argmax()))
        if "grid_cell" in fit.data.coords and positions is not None:
            gaps = np.linalg.norm(positions - positions[worst[-1]], axis=1)
            misfits = np.where(gaps < _PATCH * gaps.max(), 0.0, misfits)
        misfits[worst] = -1
    return worst


def misfit(residuals: Floats) -> Floats:
    """Each station's Cramér–von Mises distance from the unit Gumbel law."""
    shares = np.sort(np.exp(-np.exp(-residuals)), axis=0)
    counts = np.isfinite(residuals).sum(axis=0)
    expected = (np.arange(len(residuals))[:, None] + 0.5) / counts
    return np.nansum((shares - expected) ** 2, axis=0) + 1 / (12 * counts)


def spread_out(positions: Floats | None, count: int, size: int, start: list[int]) -> Integers:
    """Add to ``start`` the site farthest from all chosen, until there are ``size``."""
    points = np.arange(count, dtype=float)[:, None] if positions is None else positions
    chosen = list(start)
    while len(chosen) < min(size, count):
        gaps = np.linalg.norm(points[:, None] - points[chosen], axis=-1).min(axis=1)
        gaps[chosen] = -1
        chosen.append(int(gaps.argmax()))
    return np.array(chosen)


def site_names(fit: FitRecord) -> list[str]:
    """What each site is called beside its label: a name, a grid cell's place, or nothing."""
    data = fit.data
    if "grid_cell" in data.coords and "lon" in data.coords:
        places = zip(data["lon"].values, data["lat"].values, strict=True)
        return [f"({lon:.2f}°, {lat:.2f}°)" for lon, lat in places]
    if "name" not in data.coords or data["name"].dims != ("site",):
        return [""] * data.sizes["site"]
    names = zip(data["name"].values, data["site"].values, strict=True)
    return ["" if name == label else str(name) for name, label in names]


def site_title(fit: FitRecord, index: int, length: int = 28) -> str:
    """The label and the name, as far as the installed fonts can draw them."""
    parts = str(fit.data["site"].values[index]), site_names(fit)[index]
    drawable = " ".join(part for part in parts if style.can_draw(part)).strip()
    if "grid_cell" in fit.data.coords and len(drawable) > length:
        return parts[0]  # half a place says nothing
    return style.shorten(drawable or f"Site number {index + 1}", length)


def distributions_at(fit: FitRecord, sites: Integers, count: int) -> list[Any]:
    """The dependence of these sites, in this order, under ``count`` posterior draws."""
    each = dependence_values(fit, select_draws(fit, count))
    if fit.dependence.spatial:
        positions = located(fit, places_for(fit, None).take(sites))
        return [fit.model.distribution(values, positions) for values in each]
    if not np.isin(sites, fit.dependence_sites).all():
        raise InputError(
            "This model is not spatial, so it knows only the sites that its dependence was "
            "fitted on: choose among those."
        )
    columns = [list(fit.dependence_sites).index(site) for site in sites]
    return [fit.model.distribution(values).marginal(columns) for values in each]

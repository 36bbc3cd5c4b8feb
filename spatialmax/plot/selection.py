"""Which stations a picture shows, and what it calls them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError
from spatialmax.plot import style
from spatialmax.results.fit import Fit

DEFAULT_SITES, WORST_SITES = 12, 4


def require_fit(fit: Any) -> None:
    if not isinstance(fit, Fit):
        raise InputError(
            f"This picture needs a Fit, not a {type(fit).__name__}: pass the result of "
            "spatialmax.fit or spatialmax.open_fit."
        )


def site_indices(fit: Fit, sites: Any) -> Integers:
    """The positions of stations given by label or by name."""
    labels = [str(label) for label in fit.data["site"].values]
    names = [str(name) for name in fit.data["name"].values] if "name" in fit.data.coords else []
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


def choose_sites(fit: Fit, sites: Sequence[Any] | None, residuals: Floats) -> tuple[Integers, str]:
    """The stations asked for, or the worst fitted and a spread of others; and words that say so."""
    count = residuals.shape[1]
    if sites is not None:
        chosen = site_indices(fit, sites)
        if len(chosen) > style.MOST_PANELS:
            raise InputError(f"Choose at most {style.MOST_PANELS} stations, not {len(chosen)}.")
        return chosen, ""
    if count <= DEFAULT_SITES:
        return np.arange(count), ""
    worst = np.argsort(-misfit(residuals))[:WORST_SITES]
    chosen = spread_out(fit._positions, count, DEFAULT_SITES, list(worst))
    return chosen, f": {DEFAULT_SITES} of {count:,} sites, the worst fitted in the top row"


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


def site_title(fit: Fit, index: int, length: int = 26) -> str:
    """The label, with the name if the installed fonts can draw it, or with a cell's place."""
    site = fit.data.isel(site=index)
    label = str(site["site"].item())
    name = str(site["name"].item()) if "name" in site.coords else ""
    if "grid_cell" in site.coords and "lon" in site.coords:
        name = f"({float(site['lon']):.2f}°, {float(site['lat']):.2f}°)"
    if not style.can_draw(label):
        label = f"site {index}"
    return style.shorten(f"{label} {name}" if name != label and style.can_draw(name) else label, length)

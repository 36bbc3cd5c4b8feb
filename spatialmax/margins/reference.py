"""The data's own level and spread, which make default priors and coordinates free of units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.errors import InputError

_GUMBEL_QUARTILE_RANGE = 1.5725
_FEWEST_VALUES = 3
_LEAST_SHARE = 0.1  # of the median, for a start on the log scale


@dataclass(frozen=True)
class Reference:
    """Quantiles serve, as moments need not exist."""

    level: float
    """The median of all values."""
    scale: float
    """The typical GEV scale at one site."""
    spread: float
    """The larger of that and the sd of the sites' medians."""
    bulk: Floats
    """The data with each site's outliers drawn in, for least-squares starts."""

    @classmethod
    def of(cls, observed: Floats) -> "Reference":
        present = ~np.isnan(observed)
        values = observed[present]
        if values.size < _FEWEST_VALUES or values.min() == values.max():
            raise InputError(
                "A GEV cannot be fitted to fewer than three values, or to values that are all the "
                "same: check the data."
            )
        # np.nanquantile would loop over the sites.
        ordered, last = np.sort(observed, axis=0), np.maximum(present.sum(axis=0) - 1, 0)
        ranks = np.rint(np.outer([0.25, 0.5, 0.75], last)).astype(int)
        low, middle, high = np.take_along_axis(ordered, ranks, axis=0)
        widths = (high - low)[high > low]
        scale = np.median(widths) / _GUMBEL_QUARTILE_RANGE if widths.size else values.std()
        reach = 2 * np.maximum(high - low, scale)
        bulk = np.clip(observed, middle - reach, middle + reach)
        spread = max(scale, np.nanstd(middle))
        return cls(float(np.median(values)), float(scale), float(spread), bulk)

    @classmethod
    def of_logarithms(cls, observed: Floats, labels: Sequence[str]) -> "Reference":
        """For a log link: the level is a logarithm, and the scale a share of the location."""
        used = np.flatnonzero(~np.isnan(observed).all(axis=0))
        medians = np.full(observed.shape[1], np.nan)
        medians[used] = np.ma.median(np.ma.masked_invalid(observed[:, used]), axis=0)
        if (medians <= 0).any():
            site = int(np.nanargmin(medians))
            raise InputError(
                f'link="log" is for positive amounts such as rain, but the median at station '
                f"{labels[site]} is {medians[site]:g}: leave the link out, or pass "
                'zeros="dry" (--zeros dry) if zeros are years without an event.'
            )
        relative, logs = cls.of(observed / medians), np.log(medians)
        spread = max(relative.scale, float(np.nanstd(logs)))
        bulk = logs + np.log(np.maximum(relative.bulk, _LEAST_SHARE))
        return cls(float(np.nanmedian(logs)), relative.scale, spread, bulk)

"""Margins under which censored and dry values are latent, below their bounds on the Gumbel scale.

The likelihood sees complete years, so any dependence model serves. With r = exp(−bound), a hidden
value is x = −log(r + exp(depth)). At an independent site exp(depth) is standard exponential for any
bound, so holding the depths hardly holds the margins back.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from spatialmax.arrays import Booleans, Floats
from spatialmax.dependence import SiteModel
from spatialmax.margins.gev import rate_with_dry

DEPTH_RANGE = (-25.0, 5.0)
"""What lies outside has no probability to speak of."""
_GUMBEL_RANGE = (-6.0, 40.0)


class Completed(NamedTuple):
    """The data and the latent values on the Gumbel scale."""

    x: Floats
    log_jacobian: Floats
    rates: Floats
    """exp(−x) of the values themselves, or of their bounds."""
    inner: Any
    slope: Floats
    """Of x, for the value or bound on the Gumbel scale of the GEV."""
    jacobian_slope: Floats

    def pull_back(self, x_gradient: Floats) -> Floats:
        return self.inner.pull_back(x_gradient * self.slope + self.jacobian_slope)


@dataclass(frozen=True)
class LatentMargins:
    """Stands in for surfaces whose ``observed`` holds bounds where censored and NaN where dry."""

    inner: Any
    hidden: Booleans
    dry_chance: Floats | None
    bound_offset: float
    """Where a rounded bound lies in its interval: at the extreme end."""
    typical: Floats
    """Depths for where there is no chain to ask."""

    @classmethod
    def of(
        cls,
        inner: Any,
        hidden: Booleans,
        dry_chance: Floats | None,
        bound_offset: float,
        model: SiteModel,
    ) -> "LatentMargins":
        """The typical depths are as dependent as the exact values suggest."""
        margins = cls(inner, hidden, dry_chance, bound_offset, np.zeros(hidden.shape))
        x = margins.to_gumbel(margins.initial(), inner.observed)
        position = model.initial(np.where(hidden, np.nan, x))
        z = model.distribution(model.values(position)).simulate(len(hidden), seed=0)
        depths = np.clip(-np.log(np.asarray(z)), *np.multiply(DEPTH_RANGE, 0.5))
        return replace(margins, typical=np.where(hidden, depths, 0.0))

    @property
    def observed(self) -> Floats:
        return self.inner.observed

    @property
    def size(self) -> int:
        return self.inner.size

    @property
    def effects(self) -> Any:
        return self.inner.effects

    @property
    def spikes(self) -> Any:
        return self.inner.spikes

    def initial(self) -> Floats:
        return self.inner.initial() if self.size else np.empty(0)

    def log_prior(self, position: Floats) -> tuple[float, Floats]:
        return self.inner.log_prior(position)

    def to_gumbel(self, position: Floats, observed: Floats) -> Floats:
        """With the typical depths."""
        rates = self._rates(self.inner.to_gumbel(position, observed))
        return -np.log(rates + self.hidden * np.exp(self.typical))

    def transform(
        self, position: Floats, observed: Floats | None = None, depths: Floats | None = None
    ) -> Completed | None:
        observed = self.observed if observed is None else observed
        depths = self.typical if depths is None else depths
        hidden, weights = self.hidden, 1.0 - self.hidden
        if (inner := self.inner.transform(position, observed, weights)) is not None:
            gumbel = inner.x
        else:
            # A bound may lie past the upper end point, and with dry years below the lower one too.
            gumbel = self.inner.to_gumbel(position, observed)
            outside = hidden & (np.isposinf if self.dry_chance is None else np.isinf)(gumbel)
            inner = self.inner.transform(position, np.where(outside, np.nan, observed), weights)
            if inner is None:
                return None
        with np.errstate(all="ignore"):  # a trial step may go anywhere
            return self._completed(inner, gumbel, depths)

    def _rates(self, gumbel: Floats) -> Floats:
        gumbel = np.clip(gumbel, *_GUMBEL_RANGE)
        if self.dry_chance is None:
            return np.exp(-gumbel)
        return rate_with_dry(
            np.where(self.hidden & np.isnan(gumbel), -7.0, gumbel), self.dry_chance
        )

    def _completed(self, inner: Any, gumbel: Floats, depths: Floats) -> Completed:
        hidden, rates = self.hidden, np.exp(-gumbel)
        slope, jacobian, jacobian_slope = np.ones(hidden.shape), 0.0, 0.0
        if self.dry_chance is not None:
            own, rates = rates, self._rates(gumbel)
            jacobian = np.log1p(-self.dry_chance) - gumbel - own + rates - np.log(rates)
            slope = np.exp(jacobian)
            jacobian_slope = own - 1 + (1 - rates) * slope
        totals = np.where(hidden, rates + np.exp(depths), rates)
        x, slope = -np.log(totals), slope * rates / totals
        log_jacobian = inner.log_jacobian + np.nansum(np.where(hidden, x + depths, jacobian), 1)
        # Missing values, dry years and bounds outside the support do not move with the margins.
        moving = np.isfinite(gumbel)
        slopes = np.where(moving, [slope, np.where(hidden, slope, jacobian_slope)], 0.0)
        return Completed(x, log_jacobian, rates, inner, *slopes)

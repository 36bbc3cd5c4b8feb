"""The curvature of the independence likelihood with effects, in memory linear in the sites.

A site's effects meet only each other and the coefficients. So the matrix is a small block for each
site and a border, and the Schur complement of those blocks solves it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.margins.design import Design
from spatialmax.margins.likelihood import Expansion, contract, symmetric
from spatialmax.margins.mode import positive_part


class SiteInformation(NamedTuple):
    values: Floats
    """Each site's log likelihood. Unless all are finite, the rest has no meaning."""
    scores: Floats
    """Each year's gradient, (year, coordinate)."""
    shared: Floats
    """Minus the Hessian among the coefficients."""
    border: Floats
    """The same over (site, effect, coefficient)."""
    own: Floats
    """The same over (site, effect, effect)."""

    @classmethod
    def of(cls, design: Design, chunks: Iterable[tuple[slice, Expansion]]) -> "SiteInformation":
        sites, count, effects = design.sites, design.coefficients, design.effects
        values, scores = np.zeros(sites), np.empty((design.years, design.size))
        shared, own = np.zeros((count, count)), np.zeros((len(effects), len(effects), sites))
        border, plain = np.zeros((len(effects), sites, count)), replace(design, effects=())
        for years, cells in chunks:
            usable = np.isfinite(cells.value) & np.isfinite(cells.hessian).all(axis=(0, 1))
            values += np.where(usable, cells.value, -np.inf).sum(axis=0)
            if not np.isfinite(values).all():
                continue
            scores[years, :count] = contract(plain, cells, years, shared)
            rows = [design.rows(parameter, years, slice(None)) for parameter in range(3)]
            slopes = [effect.slope(years, slice(None)) for effect in effects]
            for number, effect in enumerate(effects):
                scores[years, effect.span] = slopes[number] * cells.gradient[effect.parameter]
                bends = slopes[number] * cells.hessian[effect.parameter]
                for bend, row, span in zip(bends, rows, design.spans, strict=True):
                    border[number, :, span] -= np.einsum("ysc,ys->sc", row, bend)
                for entry, other, slope in zip(own[number], effects, slopes, strict=True):
                    entry -= (slope * bends[other.parameter]).sum(axis=0)
        return cls(values, scores, symmetric(shared), border.swapaxes(0, 1), own.transpose(2, 0, 1))


@dataclass(frozen=True)
class SiteSolver:
    """The inverse of the curvature plus a diagonal prior precision, made positive."""

    own: Floats
    """The inverse of each site's block."""
    following: Floats
    """How the effects follow the coefficients, over (effect and site, coefficient)."""
    shared: Floats
    """The coefficients' part of the inverse."""

    @classmethod
    def of(cls, information: SiteInformation, precisions: Floats) -> "SiteSolver":
        sites, effects, count = information.border.shape
        ridges = precisions[count:].reshape(effects, sites).T
        values, axes = np.linalg.eigh(information.own + ridges[..., None] * np.eye(effects))
        values = np.maximum(np.abs(values), ridges.min())
        own = (axes / values[:, None]) @ axes.swapaxes(1, 2)
        following, border = (
            each.swapaxes(0, 1).reshape(effects * sites, count)
            for each in (-own @ information.border, information.border)
        )
        complement = information.shared + np.diag(precisions[:count]) + border.T @ following
        shared = np.linalg.inv(positive_part(complement)) if count else complement
        return cls(own, following, shared)

    def parts(self, force: Floats) -> tuple[Floats, Floats]:
        """The solution as two: the coefficients with what follows them, and each site's own."""
        count, (sites, effects, _) = len(self.shared), self.own.shape
        coefficients = self.shared @ (force[:count] + force[count:] @ self.following)
        alone = np.einsum("sab,bs->as", self.own, force[count:].reshape(effects, sites))
        together = np.append(coefficients, self.following @ coefficients)
        return together, np.append(np.zeros(count), alone)

    def solve(self, force: Floats) -> Floats:
        return np.add(*self.parts(force))

"""Checking GEV formulas and priors against the data, and building the surfaces from them."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Booleans, Floats
from spatialmax.errors import InputError
from spatialmax.margins.censoring import Censoring
from spatialmax.margins.coefficients import Coefficients
from spatialmax.margins.design import Design, triangle_of
from spatialmax.margins.effects.effect import HYPERPARAMETERS, Effect, effect_name
from spatialmax.margins.formulas.columns import Columns, covariates_of, where_observed
from spatialmax.margins.gev import PARAMETERS
from spatialmax.margins.predictor import Predictor
from spatialmax.margins.priors import CoordinatePrior
from spatialmax.margins.reference import Reference
from spatialmax.margins.surfaces import Surfaces
from spatialmax.parameters import Setting
from spatialmax.sites.cleaning import listing

_LOCATION_SPREADS, _LOG_SCALE_SD, _SHAPE_SD = 10.0, 2.0, 0.5
# Prior medians of an effect's sd. The location's is in spreads, or for a coefficient in scales.
EFFECT_SDS = (0.5, 0.1, 0.05)
_COEFFICIENT_EFFECT_SDS = (0.1, 0.05, 0.025)  # for one sd of the covariate


def bind_surfaces(
    formulas: Sequence[str],
    priors: Mapping[str, Setting],
    data: xr.Dataset,
    positions: Floats | None,
    minima: bool,
    link: str,
) -> Surfaces:
    observed = np.array(data.variables["maxima"].values, dtype=float, order="C")
    present, log_link = ~np.isnan(observed), link == "log"
    sites = data.variables["site"].values
    exact, censoring = observed, Censoring.of(data)
    if censoring is not None:
        observed[censoring.dry] = np.nan
        exact = np.where(censoring.censored, np.nan, observed)
    dry = censoring is not None and censoring.dry_years is not None
    reference = Reference.of_logarithms(exact, list(sites)) if log_link else Reference.of(exact)
    learnt = tuple(Columns.learn(text, data, present) for text in formulas)
    table = covariates_of(data, (name for each in learnt for name in each.formula.covariates))
    scalings = (
        (reference.level, reference.scale, _LOCATION_SPREADS * reference.spread),
        (math.log(reference.scale), 1.0, _LOG_SCALE_SD),
        (0.0, 1.0, _SHAPE_SD),
    )
    lookup = _Lookup(priors)
    blocks, columns = [], []
    for parameter, each, (level, unit, sd) in zip(PARAMETERS, learnt, scalings, strict=True):
        terms, labels, values = zip(*each.evaluate(table), strict=True)
        # What is still NaN belongs to no observation.
        columns.append([np.nan_to_num(np.atleast_2d(column)) for column in values])
        settings = [
            lookup.take(f"{parameter}_coef[{label}]", f"{parameter}_coef[{term}]")
            for term, label in zip(terms, labels, strict=True)
        ]
        triangle, count = triangle_of(columns[-1], present), int(present.sum())
        scaling = {"level": level, "unit": unit, "default_sd": sd}
        blocks.append(
            Coefficients.of(parameter, list(labels), triangle, count, settings, **scaling)
        )

    effects: list[Effect] = []
    for number, each in enumerate(learnt):
        for factor in each.formula.fields:
            name, unit, multiplier = effect_name(number, factor), scalings[number][1], None
            if any(effect.name == name for effect in effects):
                raise InputError(f"Two fields would both be called {name}: rename a covariate.")
            sd = EFFECT_SDS[number] * (reference.spread if number == 0 else 1.0)
            if factor is not None:
                multiplier = np.nan_to_num(each.multiplier(factor, table))
                unit /= float(np.broadcast_to(multiplier, present.shape)[present].std())
                sd = _COEFFICIENT_EFFECT_SDS[number] * unit
            names = [f"{name}_{part}" for part in HYPERPARAMETERS]
            hypers = {hyper: lookup.take(hyper) for hyper in names}
            first = effects[-1].span.stop if effects else sum(block.size for block in blocks)
            sizes = {"unit": unit, "typical_sd": sd}
            effects.append(
                Effect(name, number, first, positions, hypers, multiplier=multiplier, **sizes)
            )
    lookup.require_all_used()

    design = Design.of(columns, blocks, effects, (len(observed), observed.shape[1]), log_link)
    by_year = [name for name in table if "year" in data.variables[name].dims]
    by_site = [name for name in table if name not in by_year]
    if dry and positions is None and "site" not in by_site:
        by_site.append("site")  # with no coordinates, only its label finds a station's chance
    predictor = Predictor(
        learnt,
        minima,
        by_site,
        by_year,
        _ranges(table, present),
        positions if effects or dry else None,
        link,
        dry,
    )
    return Surfaces(
        observed,
        sites,
        data.variables["maxima"].attrs.get("units"),
        reference,
        blocks,
        design,
        CoordinatePrior(blocks, design),
        predictor,
        censoring,
    )


def _ranges(table: Mapping[str, Any], present: Booleans) -> dict[str, list[float]]:
    used = {
        name: values[where_observed(values, present)]
        for name, values in table.items()
        if values.dtype.kind == "f"
    }
    return {name: [float(values.min()), float(values.max())] for name, values in used.items()}


class _Lookup:
    """The user's settings by name, however spaced; a name that nothing asks for is a mistake."""

    def __init__(self, priors: Mapping[str, Setting]) -> None:
        self._priors = priors
        self._keys = {_plain(key): key for key in priors}
        self._asked: dict[str, str] = {}

    def take(self, *names: str) -> Setting:
        """The setting under the first of these names that has one."""
        self._asked |= {_plain(name): name for name in names}
        keys = [self._keys[key] for key in map(_plain, names) if key in self._keys]
        return self._priors[keys[0]] if keys else None

    def require_all_used(self) -> None:
        for plain, key in self._keys.items():
            if plain not in self._asked:
                raise InputError(
                    f"priors= names '{key}', which these margins do not have: use "
                    f"{listing(self._asked.values(), 15)}."
                )


def _plain(name: str) -> str:
    return re.sub(r"[\s`]", "", name).replace('"', "'").replace("^", "**")

"""Which sites inform the dependence, and the sizes that each likelihood accepts."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from spatialmax.dependence import Logistic, Model
from spatialmax.dependence.families.family import STATION_TERM
from spatialmax.dependence.process import Process
from spatialmax.dependence.protocol import SITE_LIMIT
from spatialmax.errors import InputError
from spatialmax.margins.censoring import hidden_in

SiteChoice: TypeAlias = int | Sequence[Any] | Literal["all"] | None

ALL: Literal["all"] = "all"
CUT_USES_ALL_UP_TO = 100
CUT_SUBSET = 30
JOINT_COPULA_LIMIT = 2000
ALL_SITES_LIMIT = 100_000
_FEWEST_YEARS = 10
_SUBSET = f"give dependence_sites a number up to {SITE_LIMIT}, such as {CUT_SUBSET}"


def is_all(choice: SiteChoice) -> bool:
    return isinstance(choice, str) and choice == ALL


def dependence_sites_for(
    method: str, data: xr.Dataset, dependence: Model, choice: SiteChoice
) -> SiteChoice:
    """The user's choice or the default; "all" only where that is more than one likelihood takes."""
    sites = data.sizes["site"]
    if method == "cut" and (choice is None or is_all(choice)):
        if sites <= CUT_USES_ALL_UP_TO:
            return None
        obstacle = _obstacle(dependence, data, sites)
        if dependence.independent or (choice is None and (obstacle or not _is_copula(dependence))):
            return CUT_SUBSET
        if obstacle:
            raise InputError(f"The dependence cannot be fitted on all sites, since {obstacle}.")
        return ALL
    choice = None if is_all(choice) else choice
    chosen = sites if choice is None else min(_count(choice), sites)
    if method == "joint" and chosen < sites:
        raise InputError(
            "A joint fit uses every site for the dependence: pass method='cut' (--method cut) "
            "to use dependence_sites."
        )
    if chosen > SITE_LIMIT and method == "joint":
        _require_joint_size(dependence, sites)
    elif chosen > SITE_LIMIT:
        obstacle = _obstacle(dependence, data, chosen)
        if obstacle or not _is_copula(dependence):
            more = ", or pass dependence_sites='all' (--dependence-sites all)" * (not obstacle)
            raise InputError(
                f"The full likelihood takes at most {SITE_LIMIT} sites, not {chosen:,}: choose "
                f"fewer dependence_sites{more}."
            )
    return choice


def can_take_all(dependence: Model, data: xr.Dataset) -> bool:
    sites = data.sizes["site"]
    return sites <= CUT_USES_ALL_UP_TO or not _obstacle(dependence, data, sites)


def _count(choice: Any) -> int:
    return int(choice) if isinstance(choice, Integral) else np.size(choice)


def _require_joint_size(dependence: Model, sites: int) -> None:
    sparse = _is_copula(dependence) and not _has_station_nuggets(dependence)
    if sparse and sites <= JOINT_COPULA_LIMIT:
        return
    limit = f"The full likelihood takes at most {SITE_LIMIT} sites"
    rest = "the dependence on a subset"
    if sparse:
        limit, rest = (
            f"A joint fit of a copula takes at most {JOINT_COPULA_LIMIT:,} sites",
            "then the dependence",
        )
    elif _splits(dependence) and not _has_station_nuggets(dependence):
        rest += ", or on all with dependence_sites='all' (--dependence-sites all)"
    raise InputError(
        f"{limit}, not {sites:,}: use method='cut' (--method cut), which fits the margins on all "
        f"of them and {rest}."
    )


def _obstacle(dependence: Model, data: xr.Dataset, sites: int) -> str:
    """Why neither groups nor Vecchia's likelihood can serve, and the way out; or nothing."""
    if not _splits(dependence):
        return (
            f"{dependence!r} says nothing of a group of them: use a spatial process such as "
            f"BrownResnick(Power()), or {_SUBSET}"
        )
    if _has_station_nuggets(dependence):
        return (
            "the years cannot measure the errors of a nugget for each one: leave "
            f"'{STATION_TERM}' out of the nugget's formula, or {_SUBSET}"
        )
    if hidden_in(data).any():
        return f"some values are censored or dry: {_SUBSET}"
    if (years := int((data["maxima"].count("site") > 1).sum())) < _FEWEST_YEARS:
        return (
            f"its uncertainty would come from the differences between {years} years, and that "
            f"takes {_FEWEST_YEARS}: {_SUBSET}"
        )
    if sites > ALL_SITES_LIMIT:
        return f"the limit is {ALL_SITES_LIMIT:,}: fit one region at a time, or {_SUBSET}"
    return ""


def _splits(dependence: Model) -> bool:
    return isinstance(dependence, Logistic) or (
        isinstance(dependence, Process) and dependence.spatial
    )


def _is_copula(dependence: Model) -> bool:
    return isinstance(dependence, Process) and not dependence.has_partitions


def _has_station_nuggets(dependence: Model) -> bool:
    if not (isinstance(dependence, Process) and dependence.spatial):
        return False
    return STATION_TERM in dependence._family().nugget_terms

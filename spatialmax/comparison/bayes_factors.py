"""Bayes factors for a term of the margins, from a chain that moves between zero and a slab."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy import stats

from spatialmax import fitting
from spatialmax.arrays import Floats
from spatialmax.dependence import Independence, Model
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.inference.diagnostics import bulk_ess, flatten
from spatialmax.inference.problem import prepare, require_model, require_rounding
from spatialmax.margins import GEV
from spatialmax.margins.formulas.formula import parse_formula, term_label
from spatialmax.margins.marking import marked_maxima
from spatialmax.parameters import FrozenDistribution, SpikeAndSlab, is_fixed
from spatialmax.results.fit import Fit

_COEFFICIENTS = {"location": "location_coef", "scale": "log_scale_coef", "shape": "shape_coef"}
# The default slab's sd, for one sd of the covariate; that of the location is in GEV scales.
_EFFECTS = {"location": 0.5, "scale": 0.25, "shape": 0.1}
_CONSTANT_SHAPE_SD = 0.2
_RISK = 0.05
_FEWEST_SWITCHES, _LONGEST_VISIT = 20, 10
_STRENGTHS = ((150, "Very strong"), (20, "Strong"), (3, "Positive"))  # Kass and Raftery (1995)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BayesFactor:
    """How many times better the data are predicted with a term than without it.

    Attributes
    ----------
    value : float
        The factor; above 1 it favours the term. If ``bound`` is set, it is that bound.
    bound : {"lower", "upper"} or None
        "lower" if no draw was zero, and "upper" if every draw was.
    standard_error : float
        The Monte Carlo error of the value; NaN for a bound.
    interval : tuple of float
        The 95 % Monte Carlo interval of the value; one-sided for a bound.
    probability : float
        The share of the draws in which the term is present.
    switches : int
        How often the chains moved between the two models.
    caution : str or None
        Why the factor should not be trusted.
    coefficient : str
        The coefficient's name in the summary.
    prior : SpikeAndSlab
        The coefficient's prior.
    fit : Fit
        The draws, which average over both models.

    Examples
    --------
    >>> short = dict(chains=1, warmup=10, draws=30, workers=1, progress=False, check=False)
    >>> found = sm.bayes_factor(data, sm.Independence(), method="cut", seed=1, **short)
    >>> found.interval[0] <= found.value <= found.interval[1]
    True
    """

    value: float
    bound: Literal["lower", "upper"] | None
    standard_error: float
    interval: tuple[float, float]
    probability: float
    switches: int
    caution: str | None
    coefficient: str
    prior: SpikeAndSlab
    fit: Fit

    def __repr__(self) -> str:
        low, high = self.interval
        figure = {
            None: f"{self.value:.3g} ± {self.standard_error:.2g} (Monte Carlo error)",
            "lower": f"at least {self.value:.3g} (no draw was zero; more draws raise the bound)",
            "upper": f"at most {self.value:.3g} (every draw was zero; more draws lower the bound)",
        }[self.bound]
        verdicts = [
            f"{word} evidence {'for' if low > 1 else 'against'} the term."
            for least, word in _STRENGTHS
            if low >= least or high <= 1 / least
        ]
        slab, verdict = self.prior.slab, [*verdicts, "No clear evidence either way."][0]
        if self.caution:
            verdict = f"WARNING: {self.caution}"
        lines = [
            f"Bayes factor for {self.coefficient} against zero: {figure}",
            verdict,
            f"Slab: {slab.dist.name}, 95 % from {slab.ppf(0.025):.3g} to {slab.ppf(0.975):.3g}",
        ]
        if self.fit.method == "cut":
            lines.append("From a cut fit: approximate, but free of the dependence model.")
        return "\n".join(lines)


def bayes_factor(
    data: xr.Dataset | xr.DataArray | Floats | Fit,
    dependence: Model | None = None,
    margins: GEV | None = None,
    *,
    term: str = "year",
    parameter: str = "location",
    slab: FrozenDistribution | SpikeAndSlab | None = None,
    **options: object,
) -> BayesFactor:
    """Weigh the evidence for a term of the margins; by default, for a trend in the location.

    The term's coefficient is zero with probability ½ and otherwise comes from the slab. The
    factor is the posterior odds of the slab over its prior odds.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, array or Fit
        As for `fit`. Or a `Fit` in which the coefficient had a `SpikeAndSlab` prior, with no other
        argument than ``term`` and ``parameter``.
    dependence : Model
        As for `fit`.
    margins : GEV, optional
        As for `fit`; the term is added to the formula if need be.
    term : str, default "year"
        One term with one coefficient; "1" with the shape asks whether the margins are Gumbel.
    parameter : {"location", "scale", "shape"}, default "location"
        Whose formula holds the term.
    slab : frozen scipy.stats distribution, optional
        Of the coefficient, in the data's units. The factor depends on it. By default it is normal,
        and one sd of the covariate typically moves the location by half the GEV scale, the log
        scale by 0.25 or the shape by 0.1.
    **options
        For `fit`, such as ``seed`` and ``draws``. With ``method="cut"`` the factor comes from the
        margins alone, in a normal approximation that allows for any dependence.

    Returns
    -------
    BayesFactor
        The factor, its Monte Carlo error, and the fit behind it.

    Examples
    --------
    These chains are far too short to use: leave their length to the sampler.

    >>> short = dict(chains=1, warmup=10, draws=30, workers=1, progress=False, check=False)
    >>> margins = sm.GEV("elevation")
    >>> found = sm.bayes_factor(data, sm.Independence(), margins, method="cut", seed=1, **short)
    >>> found.coefficient
    'location_coef[year]'
    """
    if parameter not in _COEFFICIENTS:
        raise InputError(f"parameter must be 'location', 'scale' or 'shape', not {parameter!r}.")
    terms = parse_formula(term).terms if isinstance(term, str) else ()
    labels = [term_label(each) for each in terms if each] or ["Intercept"] * len(terms)
    if len(labels) != 1:
        raise InputError(f"term must be one term of a formula, such as 'year', not {term!r}.")
    label = labels[0]
    if isinstance(data, Fit):
        if options or any(each is not None for each in (dependence, margins, slab)):
            raise InputError(
                "A fit has its model and priors already: give only term and parameter."
            )
        return _from_fit(data, parameter, label)
    margins = GEV() if margins is None else margins
    require_model(dependence, margins)
    assert dependence is not None
    if not isinstance(margins, GEV):
        raise InputError("Unit Fréchet margins have no terms to test: use GEV(...).")
    given: dict[str, Any] = dict(options)
    require_rounding(given.get("rounding"))
    censor, zeros, members = (given.pop(name, None) for name in ("censor", "zeros", "members"))
    data = marked_maxima(data, censor, zeros, members, given.get("minima"), given.get("rounding"))
    margins = _with_spike(data, margins, parameter, term, label, slab, given.get("minima"))
    return _from_fit(fitting.fit(data, dependence, margins, **given), parameter, label)


def _name(parameter: str, label: str) -> str:
    return f"{_COEFFICIENTS[parameter]}[{label}]"


def _given_prior(margins: Any, parameter: str, label: str) -> Any:
    if not isinstance(margins, GEV):
        return None
    if label == "Intercept" and not isinstance(getattr(margins, parameter), str):
        return getattr(margins, parameter)
    priors = {name.replace(" ", ""): prior for name, prior in (margins.priors or {}).items()}
    return priors.get(_name(parameter, label).replace(" ", ""))


def _with_spike(
    data: Any, margins: GEV, parameter: str, term: str, label: str, slab: Any, minima: bool | None
) -> GEV:
    """The margins with the term in its formula, and a spike-and-slab prior on its coefficient."""
    name, formula = _name(parameter, label), getattr(margins, parameter)
    given = _given_prior(margins, parameter, label)
    if is_fixed(given) or (given is not None and slab is not None):
        raise InputError(f"The margins already fix {name} or give it a prior: leave that out.")
    if not isinstance(formula, str):
        if label != "Intercept" or parameter == "scale":
            raise InputError(f"The {parameter} must be a formula, such as '1', to test '{label}'.")
        formula = "1"
    if label not in map(term_label, parse_formula(formula).terms):
        formula = f"{formula} + {term}"
    changed: dict[str, Any] = {parameter: formula}
    margins = replace(margins, **changed)
    surfaces = prepare(data, Independence(), margins, minima=minima).surfaces
    if name not in surfaces.column_sds:
        raise InputError(
            f"'{label}' is not a single coefficient of the {parameter}: test a plain covariate, "
            "such as one that is 1 for a category and 0 elsewhere."
        )
    slab = slab if given is None else given
    if slab is None and label != "Intercept":
        unit = surfaces.reference.scale if parameter == "location" else 1.0
        slab = stats.norm(0, _EFFECTS[parameter] * unit / surfaces.column_sds[name])
    elif slab is None and parameter == "shape":
        slab = stats.norm(0, _CONSTANT_SHAPE_SD)
    prior = slab if isinstance(slab, SpikeAndSlab) else SpikeAndSlab(slab)
    return replace(margins, priors={**(margins.priors or {}), name: prior})


def _from_fit(fit: Fit, parameter: str, label: str) -> BayesFactor:
    name, draws = _name(parameter, label), flatten(fit.posterior)
    prior = _given_prior(fit.margins, parameter, label)
    if not (isinstance(prior, SpikeAndSlab) and name in draws):
        raise InputError(
            f"This fit has no SpikeAndSlab prior on {name}: call "
            "bayes_factor(data, dependence, margins), which makes one."
        )
    present = draws[name] != 0
    share, switches = float(present.mean()), int(np.diff(present).sum())
    bound: Any = {1.0: "lower", 0.0: "upper"}.get(share)
    if bound:
        # A chain that never switched says nothing of how often it would, so count only as many
        # independent chances as the slowest parameter had.
        effective = float(np.fmin(fit.summary()["ess_bulk"].min(), present.size))
    else:
        effective = bulk_ess(present.astype(float))
    if not effective >= 1:
        raise InputError("The chains are too short for a Bayes factor: ask for more draws.")
    # Clopper and Pearson's interval, on the effective counts.
    ones, zeros, risk = effective * share, effective * (1 - share), _RISK if bound else _RISK / 2
    prior_odds = (1 - prior.probability) / prior.probability
    low = float(stats.betaprime.ppf(risk, ones, zeros + 1)) / prior_odds if ones else 0.0
    high = float(stats.betaprime.isf(risk, ones + 1, zeros)) / prior_odds if zeros else math.inf
    if bound:
        value, error = low if ones else high, math.nan
    else:
        value = ones / zeros / prior_odds
        error = value * math.sqrt(1 / ones + 1 / zeros)
    caution, rarer = None, min(share, 1 - share) * present.size
    if switches < _FEWEST_SWITCHES and rarer > _LONGEST_VISIT * switches:
        caution = (
            f"The chains moved between {name} = 0 and its slab only {switches} times, so the "
            "Bayes factor and its error cannot be trusted: ask for more draws."
        )
        warnings.warn(caution, SpatialmaxWarning, stacklevel=3)
    return BayesFactor(
        value=value,
        bound=bound,
        standard_error=error,
        interval=(low, high),
        probability=share,
        switches=switches,
        caution=caution,
        coefficient=name,
        prior=prior,
        fit=fit,
    )

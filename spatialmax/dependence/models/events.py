"""A year as the maximum of a few Student fields, and the copulas, which have just one."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.distribution import Distribution
from spatialmax.dependence.events import copula
from spatialmax.dependence.events.distribution import EventsDistribution
from spatialmax.dependence.events.form import EventsForm
from spatialmax.dependence.events.law import EventsLaw
from spatialmax.dependence.events.parameters import DF, RATE, FollowingRate, unseen_peak
from spatialmax.dependence.events.sparse_field import EventField
from spatialmax.dependence.events.vecchia import VecchiaLikelihood, neighbours_for
from spatialmax.dependence.families.family import Correlation, Family, require_family
from spatialmax.dependence.families.standard import PoweredExponential
from spatialmax.dependence.forms.base import GaussianForm
from spatialmax.dependence.laws.base import Law
from spatialmax.dependence.likelihoods.exact import ExactModel
from spatialmax.dependence.process import Process, ProcessAtSites
from spatialmax.dependence.protocol import SITE_LIMIT, Evaluation, Guide, Likelihood
from spatialmax.dependence.registry import register
from spatialmax.dependence.transforms.free import Free, Scalar, Values
from spatialmax.parameters import Setting


class _WithFunctions(ProcessAtSites):
    least_atoms = 8192  # the error grows with the rate, whose upper tail warm-up may not visit

    def doubt(self, draws: Mapping[Any, Any]) -> str:
        prior = self.priors.get("rate")
        return "" if prior is None else unseen_peak(prior, np.asarray(draws["rate"]))

    def _coordinates(self, scalars: list[Scalar], straight: Free) -> Free:
        for place, scalar in enumerate(scalars):
            if scalar.prior.name == "rate" and straight.level is not None:
                return FollowingRate(straight, straight.level, scalar, place)
        return straight

    def event_field(self, values: Values, places: Floats) -> EventField:
        values = self.fixed | dict(values)
        own = self.pairs(values, places, places)
        return EventField.of(self._in_km(places, values), self._family, values, own)

    def _law(self, distribution: Any, values: Values) -> Law:
        return EventsLaw(distribution)


class _Exact(ExactModel, _WithFunctions):
    has_functions = False
    _vecchia: VecchiaLikelihood | None = None

    def sweeps(self, position: Floats, sites_a_block: float) -> int:
        return 0

    def restricted(self, sites: Integers) -> Self:
        part = super().restricted(sites)
        part._vecchia = None
        return part

    def sparse_likelihood(self) -> Likelihood:
        if self._vecchia is None:
            self._vecchia = VecchiaLikelihood.of(self, neighbours_for(self.n_sites))
        return self._vecchia

    def likelihood(self, guide: Guide | None = None) -> Likelihood:
        return self if self.n_sites <= SITE_LIMIT else self.sparse_likelihood()

    def evaluate(self, x: Floats, position: Floats) -> Evaluation:
        form = self.form(position)
        assert isinstance(form, EventsForm)
        if (found := copula.log_density(form, x)) is None:
            return Evaluation(np.full(len(x), -np.inf), np.zeros_like(x), np.zeros(self.size), {})
        terms, matrix_gradient = found
        gradient = self.pull_back(position, matrix_gradient, {"df": terms.scalar_gradient[0]})
        return Evaluation(terms.yearly, terms.x_gradient, gradient, {})

    def partition(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Integers:
        return np.where(np.isnan(x), -1, 0)


class _StudentFields(Process):
    """What the three models share."""

    max_stable = False
    has_partitions = False
    correlation: Correlation

    def _describe(self, correlation: Correlation | None, **settings: Setting) -> None:
        correlation = PoweredExponential() if correlation is None else correlation
        examples = ["PoweredExponential()", "Matern()"]
        require_family(Correlation, correlation, type(self).__name__, examples)
        checked = {name: self._own[name].check(name, each) for name, each in settings.items()}
        self._store(correlation=correlation, **checked)

    def _family(self) -> Family:
        return self.correlation

    def _form(self, entries: Floats, values: Values) -> GaussianForm:
        return EventsForm(entries, float(values.get("df", math.inf)), float(values.get("rate", 0)))

    def _from_form(self, form: GaussianForm) -> Distribution:
        assert isinstance(form, EventsForm)
        return EventsDistribution(form)

    def _site_model(self) -> type[ProcessAtSites]:
        return _WithFunctions if self.has_partitions else _Exact


@register("gaussian-copula", family="powered-exponential")
class GaussianCopula(_StudentFields):
    """A year is one Gaussian field, carried to each site's margin.

    Rare extremes become independent at any distance, so it tends to understate the risk of
    widespread ones. It is fitted by its exact likelihood, or on many sites by Vecchia's.

    Parameters
    ----------
    correlation : Correlation, optional
        By default ``PoweredExponential()``.

    Examples
    --------
    >>> model = sm.GaussianCopula(sm.PoweredExponential(range=100, smoothness=1, nugget=0))
    >>> print(model.at([[0, 0], [100, 0]]).co_exceedance(100)[0, 1].round(3))
    0.075
    """

    def __init__(self, correlation: Correlation | None = None) -> None:
        self._describe(correlation)


@register("student-copula", family="powered-exponential")
class StudentCopula(_StudentFields):
    """A year is one Student field, carried to each site's margin.

    Very high and very low years are equally widespread, and the more so the smaller ``df`` is. It
    is fitted by its exact likelihood, or on many sites by Vecchia's.

    Parameters
    ----------
    correlation : Correlation, optional
        By default ``PoweredExponential()``.
    df : float or frozen distribution, optional
        The degrees of freedom, 1 or more. The default prior is log-normal with median 15.

    Examples
    --------
    >>> family = sm.PoweredExponential(range=100, smoothness=1, nugget=0)
    >>> pair = sm.StudentCopula(family, df=4).at([[0, 0], [100, 0]])
    >>> print(pair.co_exceedance(100)[0, 1].round(2))
    0.22
    """

    df: Setting
    _own = MappingProxyType({"df": DF})

    def __init__(self, correlation: Correlation | None = None, df: Setting = None) -> None:
        self._describe(correlation, df=df)


@register("events", family="powered-exponential")
class Events(_StudentFields):
    """A year is the maximum of 1 + Poisson(``rate``) independent Student fields.

    If H is one field's distribution function, the year's is H exp(−rate (1 − H)). Rate 0 is the
    Student copula. As the rate grows it becomes extremal-t, and then Brown–Resnick as ``df``
    grows too. So the data say how far from max-stable they are, and the doubt that is left enters
    every joint risk. It is fitted by its full likelihood, with the events as latent functions.

    Parameters
    ----------
    correlation : Correlation, optional
        Of one event. By default ``PoweredExponential()``.
    rate : float or frozen distribution, optional
        From 0 to 100; beyond that, use `ExtremalT`. By default its log is uniform from 3 to 100.
        Rates below 1 are all but `StudentCopula`, and often a separate peak of the likelihood that
        chains do not cross to: fit that model beside this one.
    df : float or frozen distribution, optional
        The degrees of freedom, 1 or more. The default prior is log-normal with median 15.

    Examples
    --------
    >>> family = sm.PoweredExponential(range=100, smoothness=1, nugget=0)
    >>> pair = sm.Events(family, rate=10, df=4).at([[0, 0], [100, 0]])
    >>> pair.simulate(1000, seed=1).shape
    (1000, 2)
    """

    rate: Setting
    df: Setting
    _own = MappingProxyType({"rate": RATE, "df": DF})

    def __init__(
        self, correlation: Correlation | None = None, rate: Setting = None, df: Setting = None
    ) -> None:
        self._describe(correlation, rate=rate, df=df)
        self.__dict__["has_partitions"] = self.rate != 0

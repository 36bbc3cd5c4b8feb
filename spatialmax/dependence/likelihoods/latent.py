"""The full likelihood of a model with a `GaussianForm`, with no Gaussian or Student cdf.

A year's density is exp(−V) ∏ w over its extremal functions. While the parameters move, each
function is held as uniforms, which tie them far less than the function's values would.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spatialmax import stored_names as names
from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.forms.base import Exponent, GaussianForm, Quadrature
from spatialmax.dependence.laws.base import Law
from spatialmax.dependence.laws.functions import SpectralLaw
from spatialmax.dependence.likelihoods import functions as extremal
from spatialmax.dependence.protocol import Evaluation, Guide, Likelihood, Tilt
from spatialmax.dependence.site_model import SiteModel
from spatialmax.dependence.transforms.free import Values
from spatialmax.kernels.latent import noncentred
from spatialmax.kernels.latent.noncentred import Groups
from spatialmax.kernels.simd.lanes import WIDTH

_NO_NOISE = np.empty((0, 0, 0, WIDTH))
_STARTING_SWEEPS = 20
_FEWEST_SWEEPS = 6  # in a small network, these cost less than the rest of an iteration
_TRIALS = 1  # of fresh uniforms for each function; more cost time and gain nothing


class FunctionModel(SiteModel):
    """A model that gives a Gaussian `form` and its `pull_back`, and so gets the fast sampler."""

    has_functions = True

    def _law(self, distribution: Any, values: Values) -> Law:
        return SpectralLaw(distribution)

    def likelihood(self, guide: Guide | None = None) -> Likelihood:
        assert guide is not None
        reference = self.form(guide.position), guide.x
        return FunctionLikelihood(
            self, self.quadrature(guide), *reference, guide.tilt, guide.sweeps
        )

    def sweeps(self, position: Floats, sites_a_block: float) -> int:
        """A block changes a site at a time, which is slow if it is large or holds a close pair.

        The sweeps that a block needs grow with its size, and those that cost as much as the rest of
        an iteration with the number of sites; the best count is near their geometric mean. A pair
        with extremal coefficient θ parts in about a share θ − 1 of the sweeps.
        """
        coefficients = self.form(position).extremal_coefficients()
        closest = coefficients[np.triu_indices(len(coefficients), 1)].min(initial=2.0)
        for_size = 0.42 * math.sqrt(sites_a_block * len(coefficients))
        return max(_FEWEST_SWEEPS, round(max(for_size, 1 / max(closest - 1, 1 / 16))))


@dataclass(frozen=True)
class FunctionLikelihood:
    """A `Likelihood`. The reference, which orders each function's sites, must stay fixed."""

    model: SiteModel
    quadrature: Quadrature
    reference: GaussianForm
    reference_x: Floats
    tilt: Tilt | None = None
    sweeps: int = 6
    _last: dict[bytes, GaussianForm] = field(default_factory=dict, init=False, repr=False)

    def _form(self, position: Floats) -> GaussianForm:
        """The sweeps come where one of the last two moves ended, so those forms are kept."""
        key = position.tobytes()
        form = self._last.pop(key) if key in self._last else self.model.form(position)
        self._last[key] = form
        if len(self._last) > 2:
            del self._last[next(iter(self._last))]
        return form

    def start(self, x: Floats, position: Floats, rng: np.random.Generator) -> Evaluation:
        form = self._form(position)
        functions = extremal.draw_extremal_functions(form, x, rng, sweeps=_STARTING_SWEEPS)
        return self._renew(functions, form, self.quadrature.exponent(form, x), x, position, rng)

    def refresh(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Evaluation:
        latent, form = current.latent, self._form(position)
        functions = extremal.unpack(_groups(latent), latent["owner"])
        scratch = extremal.scratch_for(form)
        functions = extremal.sweep(functions, form, x, self.sweeps, rng, scratch)
        exponent = Exponent(**names.restored(names.EXPONENT, latent))
        return self._renew(functions, form, exponent, x, position, rng)

    def move(self, current: Evaluation, x: Floats, position: Floats) -> Evaluation | None:
        form, held = self._form(position), _groups(current.latent)
        groups = held._replace(values=np.empty_like(held.values), radius=np.empty_like(held.radius))
        groups = form.carry(groups, float(current.latent["df"]))
        exponent = self.quadrature.exponent(form, x)
        return self._evaluate(groups, current.latent["owner"], form, exponent, x, position)

    def partition(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Integers:
        owner, owned = current.latent["owner"], current.latent["owned"].ravel()
        numbers = np.cumsum(owned > 0)[owner]
        first = np.where(owner < 0, owner.size, numbers).min(axis=1, keepdims=True)
        return np.where(owner < 0, -1, numbers - first)

    def _renew(
        self,
        functions: extremal.ExtremalFunctions,
        form: GaussianForm,
        exponent: Exponent | None,
        x: Floats,
        position: Floats,
        rng: np.random.Generator,
    ) -> Evaluation:
        groups = extremal.pack(functions, self.reference, self.reference_x)
        noise = extremal.fresh_noise(groups, form, _TRIALS, rng)
        evaluation = self._evaluate(groups, functions.owner, form, exponent, x, position, noise)
        if evaluation is None:
            raise FloatingPointError("the dependence model is numerically singular")
        return evaluation

    def _evaluate(
        self,
        groups: Groups,
        owner: Integers,
        form: GaussianForm,
        exponent: Exponent | None,
        x: Floats,
        position: Floats,
        noise: Floats = _NO_NOISE,
    ) -> Evaluation | None:
        if exponent is None:
            return None
        bounds, scratch = form.to_bounds(x), extremal.scratch_for(form)
        yearly, x_gradient, matrix_gradient = noncentred.evaluate(
            groups, scratch, form.matrix, *form.radial, bounds, noise
        )
        if not math.isfinite(yearly.sum() + x_gradient.sum() + matrix_gradient.sum()):
            return None
        terms = form.complete(groups, x, bounds, x_gradient)
        yearly, x_gradient = yearly + terms.yearly, terms.x_gradient
        matrix_gradient -= exponent.matrix_gradient
        slope: Floats | float = 0.0
        if self.tilt is not None:
            tilted, slope, by_matrix = self.tilt.at(position, x, form.matrix)
            yearly, matrix_gradient = yearly - tilted, matrix_gradient - by_matrix
            x_gradient = x_gradient - self.tilt.x_gradient
        by_scalar = zip(form.scalars, terms.scalar_gradient - exponent.scalar_gradient, strict=True)
        gradient = self.model.pull_back(position, matrix_gradient, dict(by_scalar)) - slope
        latent = names.stored(names.EXPONENT, exponent) | names.stored(
            names.FUNCTION_GROUPS, groups
        )
        latent |= {"owner": owner, "df": np.array(form.radial[0])}
        return Evaluation(
            yearly - exponent.yearly, x_gradient - exponent.x_gradient, gradient, latent
        )


def _groups(latent: dict[str, np.ndarray]) -> Groups:
    return Groups(**names.restored(names.FUNCTION_GROUPS, latent))

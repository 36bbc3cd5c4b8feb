"""The full likelihood of Hüsler–Reiss and extremal-t models, with no Gaussian or Student cdf.

A year's density is exp(−V) ∏ w over its extremal functions. While the parameters move, each
function is held as uniforms, which tie them far less than the function's values would.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from threading import get_ident

import numpy as np
from scipy import special

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.exponent import Atoms, Exponent, max_min_order
from spatialmax.dependence.computing.gaussian import pair_coefficients
from spatialmax.dependence.likelihoods import functions as extremal
from spatialmax.dependence.protocol import Evaluation, GaussianForm, Guide, Likelihood, Tilt
from spatialmax.dependence.site_model import SiteModel
from spatialmax.dependence.transforms.free import Values
from spatialmax.kernels.latent import noncentred
from spatialmax.kernels.latent.noncentred import Groups, Scratch
from spatialmax.kernels.simd.lanes import WIDTH

_NO_NOISE = np.empty((0, 0, 0, WIDTH))
_STARTING_SWEEPS = 20
_TRIALS = 1  # of fresh uniforms for each function; more cost time and gain nothing


@lru_cache(maxsize=4)
def _scratch(sites: int, thread: int) -> Scratch:
    return Scratch.allocate(sites)


class FunctionModel(SiteModel):
    """A model that gives a Gaussian `form` and its `pull_back`, and so gets the fast sampler."""

    has_functions = True

    def pair_form(self, values: Values, first: Floats, second: Floats) -> GaussianForm:
        raise NotImplementedError

    def atoms(self, guide: Guide) -> Atoms:
        return Atoms(max_min_order(self.form(guide.position)), guide.atoms, guide.atom_seed)

    def likelihood(self, guide: Guide | None = None) -> Likelihood:
        assert guide is not None
        reference = self.form(guide.position), guide.x
        return FunctionLikelihood(self, self.atoms(guide), *reference, guide.tilt, guide.sweeps)

    def sweeps(self, position: Floats, sites_a_block: float) -> int:
        """A block changes a site at a time, which is slow if it is large or holds a close pair.

        The sweeps that a block needs grow with its size, and those that cost as much as the rest of
        an iteration with the number of sites; the best count is near their geometric mean. A pair
        with extremal coefficient θ parts in about a share θ − 1 of the sweeps.
        """
        coefficients = pair_coefficients(self.form(position))
        closest = coefficients[np.triu_indices(len(coefficients), 1)].min(initial=2.0)
        for_size = 0.42 * math.sqrt(sites_a_block * len(coefficients))
        return max(2, round(max(for_size, 1 / max(closest - 1, 1 / 16))))


@dataclass(frozen=True)
class FunctionLikelihood:
    """A `Likelihood`. The reference, which orders each function's sites, must stay fixed."""

    model: SiteModel
    atoms: Atoms
    reference: GaussianForm
    reference_x: Floats
    tilt: Tilt | None = None
    sweeps: int = 6

    def start(self, x: Floats, position: Floats, rng: np.random.Generator) -> Evaluation:
        form = self.model.form(position)
        functions = extremal.draw_extremal_functions(form, x, rng, sweeps=_STARTING_SWEEPS)
        return self._renew(functions, form, self.atoms.exponent(form, x), x, position, rng)

    def refresh(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Evaluation:
        latent, form = current.latent, self.model.form(position)
        functions = extremal.unpack(_groups(latent), latent["owner"])
        scratch = _scratch(x.shape[1], get_ident())
        functions = extremal.sweep(functions, form, x, self.sweeps, rng, scratch)
        exponent = Exponent(*(latent[f"exponent_{name}"] for name in Exponent._fields))  # type: ignore[arg-type]
        return self._renew(functions, form, exponent, x, position, rng)

    def move(self, current: Evaluation, x: Floats, position: Floats) -> Evaluation | None:
        form, held = self.model.form(position), _groups(current.latent)
        groups = held._replace(values=np.empty_like(held.values), radius=np.empty_like(held.radius))
        if form.df is not None:
            gamma = _carry_gamma(held, float(current.latent["df"]), form.df)
            groups = groups._replace(gamma=gamma, radius_slope=np.empty_like(gamma))
        exponent = self.atoms.exponent(form, x)
        return self._evaluate(groups, current.latent["owner"], form, exponent, x, position)

    def partition(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Integers:
        owner = current.latent["owner"]
        first = np.where(owner < 0, owner.size, owner).min(axis=1, keepdims=True)
        return np.where(owner < 0, -1, owner - first)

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
        noise = extremal.fresh_noise(groups, form.df, _TRIALS, rng)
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
        bounds, scratch = extremal.to_bounds(x, form.df), _scratch(x.shape[1], get_ident())
        yearly, x_gradient, matrix_gradient = noncentred.evaluate(
            groups, scratch, form.matrix, float(form.df or 0), bounds, noise
        )
        if not math.isfinite(yearly.sum() + x_gradient.sum() + matrix_gradient.sum()):
            return None
        df_gradient = 0.0
        if form.df is not None:
            constants, x_gradient, df_gradient = _student_terms(
                groups, form.df, x, x_gradient * bounds
            )
            yearly += constants
        gradient = self.model.pull_back(
            position, matrix_gradient - exponent.matrix_gradient, df_gradient - exponent.df_gradient
        )
        if self.tilt is not None:
            tilted, slope = self.tilt.at(position, x)
            yearly, gradient = yearly - tilted, gradient - slope
            x_gradient = x_gradient - self.tilt.x_gradient
        latent = {f"exponent_{name}": np.asarray(part) for name, part in exponent._asdict().items()}
        latent |= groups._asdict() | {"owner": owner, "df": np.array(form.df or 0.0)}
        return Evaluation(
            yearly - exponent.yearly, x_gradient - exponent.x_gradient, gradient, latent
        )


def _groups(latent: dict[str, np.ndarray]) -> Groups:
    return Groups(*(latent[name] for name in Groups._fields))


def _carry_gamma(groups: Groups, old_df: float, df: float) -> Floats:
    """G is about Gamma(a), a = (df + owned)/2, so it would pin df. Hold √a log(G/a) instead."""
    old, new = (old_df + groups.owned) / 2, (df + groups.owned) / 2
    return np.where(groups.owned > 0, new * (groups.gamma / old) ** np.sqrt(old / new), 1.0)


def _student_terms(
    groups: Groups, df: float, x: Floats, log_bound_gradient: Floats
) -> tuple[Floats, Floats, float]:
    """What the kernel leaves out of extremal-t: constants, the step T → x, and `_carry_gamma`.

    Returns the yearly terms, the whole gradient for x, and the whole gradient for df.
    """
    observed, live = ~np.isnan(x), groups.owned > 0
    filled = np.where(observed, x, 0.0)
    constant = math.log(df * math.sqrt(math.pi)) - df / 2 * math.log(2) - math.lgamma((df + 1) / 2)
    constant_slope = 1 / df - math.log(2) / 2 - special.digamma((df + 1) / 2) / 2
    counts = np.bincount(groups.year[live], minlength=len(x))
    yearly = counts * constant + filled.sum(axis=1) / df - observed.sum(axis=1) * math.log(df)
    x_gradient = np.where(observed, log_bound_gradient + 1, 0.0) / df
    df_gradient = (
        counts.sum() * constant_slope
        - np.log(groups.radius[live]).sum()
        - (np.vdot(x_gradient, filled) + observed.sum()) / df
    )
    shape, log_gamma = (df + groups.owned[live]) / 2, np.log(groups.gamma[live])
    yearly += np.bincount(groups.year[live], log_gamma - np.log(shape) / 2, len(x))
    growth = 1 - (log_gamma - np.log(shape)) / 2
    df_gradient += ((groups.radius_slope[live] * growth - 1) / (4 * shape)).sum()
    return yearly, x_gradient, df_gradient

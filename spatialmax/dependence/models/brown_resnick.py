"""The Brown–Resnick process, and the Smith process as its smoothest case."""

from collections.abc import Mapping, Sequence

from spatialmax.arrays import Floats
from spatialmax.dependence.families.family import Correlation, Family, Variogram, require_family
from spatialmax.dependence.families.standard import Bounded, Power
from spatialmax.dependence.forms.base import GaussianForm
from spatialmax.dependence.forms.max_stable import VariogramForm
from spatialmax.dependence.models.husler_reiss import HuslerReiss
from spatialmax.dependence.process import Process
from spatialmax.dependence.registry import register
from spatialmax.dependence.transforms.free import Values
from spatialmax.parameters import Setting


@register("brown-resnick", family="power")
class BrownResnick(Process):
    """The max-stable process that is Hüsler–Reiss at any sites, with λ² half the semivariogram.

    Parameters
    ----------
    variogram : Variogram, optional
        By default ``Power()``.

    Examples
    --------
    >>> process = sm.BrownResnick(sm.Power(range=100, smoothness=1, nugget=0))
    >>> print(process.at([[0, 0], [100, 0]]).extremal_coefficients()[0, 1].round(4))
    1.5205
    """

    variogram: Variogram
    _entry_scale = 2.0  # Γ is twice the semivariogram

    def __init__(self, variogram: "Variogram | Smith | None" = None) -> None:
        if isinstance(variogram, Smith):
            variogram = variogram.variogram
        variogram = Power() if variogram is None else variogram
        require_family(Variogram, variogram, "BrownResnick", ["Power()", "Bounded(Matern())"])
        self._store(variogram=variogram)

    @classmethod
    def _adapters(cls, family: type) -> list[type]:
        return [Bounded] if issubclass(family, Correlation) else []

    def _family(self) -> Family:
        return self.variogram

    def _form(self, entries: Floats, values: Values) -> GaussianForm:
        return VariogramForm(entries)

    def _from_form(self, form: GaussianForm) -> HuslerReiss:
        return HuslerReiss._trusting(form.matrix / 4)


@register("smith")
class Smith(BrownResnick):
    """Gaussian storm profiles, with a nugget: the semivariogram is nugget + (distance / range)².

    A storm's covariance matrix is range² / 2 times the identity, or an ellipse of the same area
    if anisotropic. With no nugget there is no density at more than three sites of a plane.

    Parameters
    ----------
    range, nugget, anisotropic, ratio, angle, axes, priors
        As for `Power`.

    Examples
    --------
    >>> sm.Smith(range=50).variogram
    Power(range=50, smoothness=2)
    """

    def __init__(
        self,
        range: Setting = None,
        nugget: Setting | str = None,
        *,
        anisotropic: bool = False,
        ratio: Setting = None,
        angle: Setting = None,
        axes: str | Sequence[str] | None = None,
        priors: Mapping[str, Setting] | None = None,
    ) -> None:
        variogram = Power(
            range,
            2,
            nugget,
            anisotropic=anisotropic,
            ratio=ratio,
            angle=angle,
            axes=axes,
            priors=priors,
        )
        self._store(**{k: each for k, each in variogram._arguments.items() if k != "smoothness"})
        self.__dict__["variogram"] = variogram

"""The Brown–Resnick process, and the Smith process as its smoothest case."""

from spatialmax.dependence.families.family import Family, Variogram, require_family
from spatialmax.dependence.families.standard import Power
from spatialmax.dependence.models.husler_reiss import HuslerReiss
from spatialmax.dependence.process import Process
from spatialmax.dependence.protocol import GaussianForm
from spatialmax.parameters import Setting


class BrownResnick(Process):
    """The process that is Hüsler–Reiss at any sites, with λ² half the semivariogram.

    >>> process = BrownResnick(Power(range=100, smoothness=1, nugget=0))
    >>> print(process.at([[0, 0], [100, 0]]).extremal_coefficients()[0, 1].round(4))
    1.5205
    """

    name = "brown-resnick"
    variogram: Variogram

    def __init__(self, variogram: "Variogram | Smith | None" = None) -> None:
        if isinstance(variogram, Smith):
            variogram = variogram.variogram
        variogram = Power() if variogram is None else variogram
        require_family(Variogram, variogram, "BrownResnick", ["Power()", "Bounded(Matern())"])
        self._store(variogram=variogram)

    def _family(self) -> Family:
        return self.variogram

    def _from_form(self, form: GaussianForm) -> HuslerReiss:
        return HuslerReiss._trusting(form.matrix / 4)


class Smith(BrownResnick):
    """Gaussian storm profiles, with a nugget: the semivariogram is nugget + (distance / range)².

    A storm's covariance matrix is range² / 2 times the identity, or an ellipse of the same area
    if anisotropic. With no nugget there is no density at more than three sites of a plane.
    """

    name = "smith"

    def __init__(
        self,
        range: Setting = None,
        nugget: Setting = None,
        *,
        anisotropic: bool = False,
        ratio: Setting = None,
        angle: Setting = None,
    ) -> None:
        variogram = Power(range, 2, nugget, anisotropic=anisotropic, ratio=ratio, angle=angle)
        self._store(**{k: each for k, each in variogram._arguments.items() if k != "smoothness"})
        self.__dict__["variogram"] = variogram

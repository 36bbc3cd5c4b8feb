"""Models of the dependence between sites, on the unit Fréchet scale."""

from spatialmax.dependence.families.family import Correlation, Variogram
from spatialmax.dependence.families.standard import (
    Bounded,
    Cauchy,
    Matern,
    Power,
    PoweredExponential,
)
from spatialmax.dependence.model import Model
from spatialmax.dependence.models.brown_resnick import BrownResnick, Smith
from spatialmax.dependence.models.custom import CustomModel
from spatialmax.dependence.models.dirichlet import Dirichlet
from spatialmax.dependence.models.events import Events, GaussianCopula, StudentCopula
from spatialmax.dependence.models.extremal_t import ExtremalT, Schlather
from spatialmax.dependence.models.husler_reiss import HuslerReiss
from spatialmax.dependence.models.independence import Independence
from spatialmax.dependence.models.logistic import Logistic
from spatialmax.dependence.registry import model_from_json, model_from_name, register
from spatialmax.dependence.site_model import SiteModel
from spatialmax.dependence.specification import Parameter

BoundModel = SiteModel  # its name in the first release

__all__ = [
    "BoundModel",
    "Bounded",
    "BrownResnick",
    "Cauchy",
    "Correlation",
    "CustomModel",
    "Dirichlet",
    "Events",
    "ExtremalT",
    "GaussianCopula",
    "HuslerReiss",
    "Independence",
    "Logistic",
    "Matern",
    "Model",
    "Parameter",
    "Power",
    "PoweredExponential",
    "Schlather",
    "SiteModel",
    "Smith",
    "StudentCopula",
    "Variogram",
    "model_from_json",
    "model_from_name",
    "register",
]

"""Max-stable models: the dependence between sites, on the unit Fréchet scale."""

from spatialmax.dependence.bound import BoundModel
from spatialmax.dependence.brown_resnick import BrownResnick, Smith
from spatialmax.dependence.catalogue import model_from_json, model_from_name
from spatialmax.dependence.custom import CustomModel
from spatialmax.dependence.dirichlet import Dirichlet
from spatialmax.dependence.extremal_t import ExtremalT, Schlather
from spatialmax.dependence.families import Bounded, Cauchy, Matern, Power, PoweredExponential
from spatialmax.dependence.husler_reiss import HuslerReiss
from spatialmax.dependence.independence import Independence
from spatialmax.dependence.logistic import Logistic
from spatialmax.dependence.model import Model

__all__ = [
    "BoundModel",
    "Bounded",
    "BrownResnick",
    "Cauchy",
    "CustomModel",
    "Dirichlet",
    "ExtremalT",
    "HuslerReiss",
    "Independence",
    "Logistic",
    "Matern",
    "Model",
    "Power",
    "PoweredExponential",
    "Schlather",
    "Smith",
    "model_from_json",
    "model_from_name",
]

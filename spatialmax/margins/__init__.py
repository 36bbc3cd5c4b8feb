"""The margins: GEV response surfaces, or unit Fréchet."""

from spatialmax.margins.predictor import Predictor
from spatialmax.margins.specification import GEV, UnitFrechet, margins_from_json

__all__ = ["GEV", "Predictor", "UnitFrechet", "margins_from_json"]

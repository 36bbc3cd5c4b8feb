"""Point estimators: the rivals of the Bayesian fit, on the same data, models and margins."""

from spatialmax.inference.estimators.estimate import Estimate
from spatialmax.inference.estimators.independence import fit_independence
from spatialmax.inference.estimators.pairwise import fit_pairwise
from spatialmax.inference.estimators.stephenson_tawn import fit_stephenson_tawn

__all__ = ["Estimate", "fit_independence", "fit_pairwise", "fit_stephenson_tawn"]

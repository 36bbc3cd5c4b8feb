"""The log link: formulas for log μ and log(σ/μ), where the GEV wants μ and log σ.

Every array has the three parameters on its first axis.
"""

import numpy as np

from spatialmax.arrays import Floats

LINKS = ("identity", "log")
_LARGEST_LOG = 300.0  # a trial step may go anywhere


def from_log_link(linear: Floats) -> Floats:
    """(μ, log σ, ξ) from (log μ, log(σ/μ), ξ)."""
    location = np.exp(np.minimum(linear[0], _LARGEST_LOG))
    return np.array([location, linear[0] + linear[1], linear[2]])


def log_link_gradient(gradient: Floats, location: Floats) -> Floats:
    """A gradient for (μ, log σ, ξ), as one for the formulas."""
    return np.array([location * gradient[0] + gradient[1], gradient[1], gradient[2]])


def log_link_hessian(hessian: Floats, location: Floats) -> Floats:
    """Likewise a Hessian, but for the term μ·∂/∂μ, whose expectation is zero."""
    return log_link_gradient(log_link_gradient(hessian, location).swapaxes(0, 1), location)

"""The names in saved fits and checkpoints, apart from the names in the code.

Each table maps an attribute in the code to its name in a file. To rename an attribute, change the
left side. The right side never changes: files of every earlier release must still open. A new
entry needs a default in its class, which files that lack it then get.
"""

from collections.abc import Mapping
from typing import Any

FORMAT_VERSION = 2

FIT_GROUPS = {
    "posterior": "posterior",
    "sample_stats": "sample_stats",
    "observed": "observed_data",
    "constant": "constant_data",
    "partitions": "partitions",
    "geometry": "geometry",
    "state": "sampler_state",
}
# Classes, by the name that they are registered under. A user's is stored as that name itself.
MODELS = {
    "brown-resnick": "BrownResnick",
    "events": "Events",
    "student-copula": "StudentCopula",
    "gaussian-copula": "GaussianCopula",
    "schlather": "Schlather",
    "extremal-t": "ExtremalT",
    "smith": "Smith",
    "logistic": "Logistic",
    "dirichlet": "Dirichlet",
    "husler-reiss": "HuslerReiss",
    "extremal-t-free": "ExtremalT",
    "independence": "Independence",
    "custom": "CustomModel",
}
FAMILIES = {
    "power": "Power",
    "powered-exponential": "PoweredExponential",
    "matern": "Matern",
    "cauchy": "Cauchy",
}
WRAPPERS = {"bounded": "Bounded"}

FINDING = {"name": "name", "status": "status", "message": "message", "details": "details"}
PREDICTOR = {
    "columns": "columns",
    "minima": "minima",
    "site_covariates": "site_covariates",
    "year_covariates": "year_covariates",
    "ranges": "ranges",
    "stations": "stations",
    "link": "link",
    "dry": "dry",
}
GEV_SETTINGS = {"location": "location", "scale": "scale", "shape": "shape"}

SNAPSHOT = {
    "settings": "settings",
    "tuning": "tuning",
    "chains": "chains",
    "windows_done": "windows_done",
    "records": "records",
    "goal": "goal",
    "exponent_error": "exponent_error",
    "seconds": "seconds",
    "coordinates": "coordinates",
}
SETTINGS = {
    "method": "method",
    "chains": "chains",
    "draws": "draws",
    "warmup": "warmup",
    "seed": "seed",
    "atoms": "atoms",
}
ALL_SITES_SETTINGS = "all_sites_settings"
"""The whole state of a fit with no chains: an attribute that holds its `SETTINGS`."""
TUNING = {
    "curvature": "curvature",
    "pull": "pull",
    "step_size": "step_size",
    "spreads": "spreads",
    "reference": "reference",
    "reference_x": "reference_x",
    "sweeps": "sweeps",
    "atoms": "atoms",
    "finer_atoms": "finer_atoms",
    "tilt_gradient": "tilt_gradient",
    "tilt_x_gradient": "tilt_x_gradient",
    "inner_steps": "inner_steps",
    "site_precision": "site_precision",
    "depth_slopes": "depth_slopes",
    "depth_steps": "depth_steps",
    "tilt_matrix": "tilt_matrix",
    "tilt_axes": "tilt_axes",
    "tilt_centres": "tilt_centres",
    "tilt_weights": "tilt_weights",
    "covariances": "covariances",
    "tilt_log_gap_gradient": "tilt_log_gap_gradient",
}
RETIRED = frozenset({("TUNING", "force_noise")})
"""Settings of an older sampler, which changed only its speed. They are not read, nor reused."""
CHAIN = {
    "position": "position",
    "free": "free",
    "hypers": "hypers",
    "offsets": "offsets",
    "evaluation": "evaluation",
    "motion": "motion",
    "step_size": "step_size",
    "iteration": "iteration",
    "generator": "generator",
}
MOTION = {"momentum": "momentum", "level": "level"}
EVALUATION = {
    "yearly": "yearly",
    "x_gradient": "x_gradient",
    "gradient": "gradient",
    "latent": "latent",
}

# The latent state of the models that are built on Gaussian vectors.
FUNCTION_GROUPS = {
    "year": "year",
    "owned": "owned",
    "order": "order",
    "uniforms": "uniforms",
    "gamma": "gamma",
    "values": "values",
    "radius": "radius",
    "radius_slope": "radius_slope",
}
EXPONENT = {
    "yearly": "exponent_yearly",
    "x_gradient": "exponent_x_gradient",
    "matrix_gradient": "exponent_matrix_gradient",
    "scalar_gradient": "exponent_df_gradient",
}


def stored(names: Mapping[str, str], value: Any) -> dict[str, Any]:
    """An object's attributes under their stored names."""
    return {name: getattr(value, attribute) for attribute, name in names.items()}


def restored(names: Mapping[str, str], entries: Mapping[str, Any]) -> dict[str, Any]:
    """Stored entries under the names of their attributes."""
    return {attribute: entries[name] for attribute, name in names.items() if name in entries}

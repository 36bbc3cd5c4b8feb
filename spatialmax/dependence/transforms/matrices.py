"""What Hüsler–Reiss and extremal-t share when their matrix is given outright, or is free."""

import math
from itertools import combinations
from typing import Any

import numpy as np
from scipy.spatial.distance import squareform

from spatialmax.arrays import Floats
from spatialmax.dependence.computing.madogram import empirical_coefficients
from spatialmax.dependence.likelihoods.latent import FunctionModel
from spatialmax.dependence.specification import Parameter
from spatialmax.dependence.transforms.free import Free, Values
from spatialmax.errors import InputError
from spatialmax.parameters import Prior

FREE_SITE_LIMIT = 20
_TOLERANCE = 1e-9
_SMALLEST_EIGENVALUE = 0.1  # of a start, as a share of the mean


def check_matrix(name: str, given: Any, entry: Parameter, diagonal: float) -> Any:
    """A symmetric matrix with this diagonal, read-only; or a setting for all its other entries."""
    if not isinstance(given, list | tuple) and not np.ndim(given):
        return entry.check(name, given)
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or not matrix.shape[0] == matrix.shape[1] > 0:
        raise InputError(f"'{name}' must be a square matrix of numbers, with a row for each site.")
    if not np.isfinite(matrix).all() or not np.allclose(matrix, matrix.T, _TOLERANCE, _TOLERANCE):
        raise InputError(f"'{name}' must be finite and symmetric.")
    if not np.allclose(matrix.diagonal(), diagonal, 0, _TOLERANCE):
        raise InputError(f"The diagonal of '{name}' must be {diagonal:g}.")
    pairs = upper_entries(matrix + matrix.T) / 2
    for index in np.flatnonzero((pairs <= entry.lower) | (pairs >= entry.upper))[:1]:
        row, column = (ends[index] for ends in np.triu_indices(len(matrix), 1))
        entry.check(f"{name}[{row}, {column}]", pairs[index])
    return read_only(symmetric(pairs, diagonal))


def is_semidefinite(matrix: Floats) -> bool:
    eigenvalues = np.linalg.eigvalsh(matrix)
    return bool(eigenvalues[0] >= -_TOLERANCE * abs(eigenvalues[-1]))


def read_only(matrix: Floats) -> Floats:
    matrix.flags.writeable = False
    return matrix


def upper_entries(matrix: Floats) -> Floats:
    return squareform(matrix, "tovector", checks=False)


def symmetric(pairs: Floats, diagonal: float) -> Floats:
    matrix = squareform(np.asarray(pairs, float), "tomatrix", checks=False)
    matrix.flat[:: len(matrix) + 1] = diagonal
    return matrix


def well_conditioned(matrix: Floats) -> Floats:
    """The matrix with its small and negative eigenvalues raised."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(eigenvalues, _SMALLEST_EIGENVALUE * eigenvalues.mean()) @ vectors.T


class FreeMatrix(Free):
    """A valid matrix, reported as one value for each pair of sites.

    A user's prior holds for each entry, and is then restricted to the valid matrices.
    """

    name: str

    def __init__(self, labels: list[str], prior: Prior | None) -> None:
        if len(labels) > FREE_SITE_LIMIT:
            raise InputError(
                f"A free '{self.name}' has a parameter for each pair and takes at most "
                f"{FREE_SITE_LIMIT} sites, not {len(labels)}: use a spatial process such as "
                "BrownResnick(Power()), or fewer sites."
            )
        self.sites, self._prior = len(labels), prior
        self._pairs = [f"{first}–{second}" for first, second in combinations(labels, 2)]
        self.size = len(self._pairs)

    def labels(self) -> dict[str, tuple[str, list[str]]]:
        return {self.name: ("pair", self._pairs)}

    def log_jacobian(self, position: Floats) -> tuple[float, Floats]:
        """Of the map from the position to the entries, and its gradient."""
        raise NotImplementedError

    def default_density(self, entries: Floats) -> tuple[float, Floats]:
        """The default log prior of the entries, and its gradient."""
        return 0.0, np.zeros(self.size)

    def guess(self, coefficients: Floats, values: Values) -> Floats:
        """Valid entries whose extremal coefficients are near these, given the other parameters."""
        raise NotImplementedError

    def start(self, coefficients: Floats, values: Values) -> Floats:
        entries = self.guess(np.clip(coefficients, 1.03, 1.95), values)
        if self._prior is not None:
            # Valid matrices form a convex set, so any step towards equal entries stays valid.
            low, middle, high = (self._prior.quantile(p) for p in (0.02, 0.5, 0.98))
            middle = max(middle, -0.5 / self.sites)
            for _ in range(30):
                if low <= entries.min() and entries.max() <= high:
                    break
                entries = middle + 0.7 * (entries - middle)
        return entries

    def log_prior(self, position: Floats) -> tuple[float, Floats]:
        entries = self.values(position)[self.name]
        density, slopes = self._density(entries) if self._prior else self.default_density(entries)
        jacobian, gradient = self.log_jacobian(position)
        return density + jacobian, gradient + self.pull_back(position, {self.name: slopes})

    def _density(self, entries: Floats) -> tuple[float, Floats]:
        assert self._prior is not None
        room = np.minimum(entries - self._prior.lower, self._prior.upper - entries)
        if not room.min() > 0:
            return -math.inf, np.zeros(self.size)
        steps = 1e-5 * room
        nodes = entries + np.outer([-1, 0, 1], steps)
        low, density, high = self._prior.distribution.logpdf(nodes)
        return float(density.sum()), (high - low) / (2 * steps)


class MatrixModel(FunctionModel):
    """A model whose Gaussian form is a parameter itself, with a value for each pair."""

    matrix_name: str
    form_scale = 1.0
    """The form's entries over the parameter's."""

    def pull_back(self, position: Floats, matrix_gradient: Floats, gradients: Values) -> Floats:
        by_pair = self.form_scale * upper_entries(matrix_gradient + matrix_gradient.T)
        return self.position_gradient(position, {self.matrix_name: by_pair, **gradients})

    def initial(self, x: Floats) -> Floats:
        values = self.all_values(np.zeros(self.size))
        for part, _ in self._parts:
            if isinstance(part, FreeMatrix):
                values[part.name] = part.start(empirical_coefficients(x)[0], values)
        return self.position(values)

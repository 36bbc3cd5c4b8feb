"""The cut fit's first stage."""

from typing import Any

import numpy as np

from spatialmax.arrays import Floats


class MarginBootstrap:
    def __init__(self, surfaces: Any, rounding: float | None) -> None:
        self.surfaces, self.centre = surfaces, surfaces.initial()
        self.hypers = np.zeros((len(surfaces.fields), 3))
        if surfaces.size:
            information = surfaces.mode.information
            penalty = surfaces.with_fields(surfaces.prior.normal_penalty(), self.hypers)
            self.shifts = np.linalg.solve(
                information.matrix + penalty.precision,
                (information.scores - information.scores.mean(axis=0)).T,
            ).T

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        while self.surfaces.size:
            position = self.centre + rng.standard_normal(len(self.shifts)) @ self.shifts
            if self.surfaces.transform(position) is not None:
                return position, self.hypers
        return self.centre, self.hypers

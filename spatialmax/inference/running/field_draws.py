"""The margins of a cut fit with large fields, which stay out of the chains.

Each draw follows from the seed, the chain and its number. So workers get only the data at the
dependence sites, a checkpoint holds only the coefficients, and a resumed run draws the rest anew.
"""

from dataclasses import replace

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.inference.cut.dependence_stage import CutMargins, MarginDraw
from spatialmax.inference.settings import Settings

_MOST_VALUES = 1_000_000_000  # 4 GB in single precision
_VALUES_AT_ONCE = 20_000_000  # of the data, for one chain between two looks at the progress
_STREAM = 2  # the dry years have 1


def most_draws(size: int, chains: int) -> int:
    """For each chain, with so many values in a draw."""
    return _MOST_VALUES // (size * chains)


def require_room(size: int, settings: Settings) -> None:
    most = most_draws(size, settings.chains)
    if (settings.draws or 100) > most:
        raise InputError(
            f"These fields have {size:,} values a draw, and a fit holds at most {_MOST_VALUES:,} "
            f"in all: ask for at most {most:,} draws a chain, or for fewer chains. The margins' "
            "draws are independent, so 600 in all are enough."
        )


class FieldDraws:
    def __init__(self, margins: CutMargins, seed: int) -> None:
        self.margins, self.seed = margins, seed
        self.most_at_once = max(2, _VALUES_AT_ONCE // margins.surfaces.observed.size)
        few, self._needed = margins.surfaces.at_sites(margins.sites)
        self._few = replace(margins, surfaces=few, sites=np.arange(len(margins.sites)))
        self._made: dict[tuple[int, int], Floats] = {}

    def given(self, chain: int, numbers: range) -> list[MarginDraw]:
        """What a chain needs for these draws."""
        count, draws = self.margins.surfaces.design.coefficients, []
        for number in numbers:
            position, hypers = self._draw(chain, number)
            self._made[chain, number] = position
            held = self._few.held(position[self._needed].astype(float))
            draws.append(MarginDraw(position[:count].astype(float), hypers, *held))
        return draws

    def positions(self, chains: int, draws: int) -> Floats:
        """All of them, over (chain, draw, size)."""
        positions = np.empty((chains, draws, self.margins.surfaces.size), np.float32)
        for chain, number in np.ndindex(chains, draws):
            made = self._made.get((chain, number))
            positions[chain, number] = self._draw(chain, number)[0] if made is None else made
            self._made[chain, number] = positions[chain, number]  # frees the first copy
        return positions

    def _draw(self, chain: int, number: int) -> tuple[Floats, Floats]:
        rng = np.random.default_rng([self.seed, _STREAM, chain, number])
        position, hypers = self.margins.bootstrap.draw(rng)
        return position.astype(np.float32), hypers

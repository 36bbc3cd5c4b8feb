"""How a fit is to be sampled."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

from spatialmax.errors import InputError

METHODS = ("joint", "cut")


def require_count(name: str, value: Any, least: int, *, optional: bool = True) -> None:
    if value is None and optional:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


@dataclass(frozen=True)
class Settings:
    """What decides the draws. None leaves the choice to the sampler."""

    method: str = "joint"
    chains: int = 4
    draws: int | None = None
    warmup: int | None = None
    seed: int | None = None
    atoms: int | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"method must be 'joint' or 'cut', not {self.method!r}.")
        require_count("chains", self.chains, 1, optional=False)
        require_count("draws", self.draws, 1)
        require_count("warmup", self.warmup, 10)
        require_count("seed", self.seed, 0)
        require_count("atoms", self.atoms, 256)
        if self.atoms and (self.atoms & (self.atoms - 1) or self.atoms > 1 << 18):
            raise InputError(f"atoms must be a power of two up to 262144, not {self.atoms}.")
        for name in "chains", "draws", "warmup", "seed", "atoms":
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, int(value))  # NumPy's integers are not JSON

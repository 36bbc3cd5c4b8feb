"""Reading the data that people have, and writing tables."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spatialmax.io.blocks.maxima import block_maxima
    from spatialmax.io.export import to_dataframe, to_geodataframe, write_csv
    from spatialmax.io.grids import read_grid
    from spatialmax.io.readers import read_daily, read_maxima

# Names load on first use: writing a table should not import every reader.
_HOMES = {
    "block_maxima": "blocks.maxima",
    "read_daily": "readers",
    "read_grid": "grids",
    "read_maxima": "readers",
    "to_dataframe": "export",
    "to_geodataframe": "export",
    "write_csv": "export",
}

__all__ = [
    "block_maxima",
    "read_daily",
    "read_grid",
    "read_maxima",
    "to_dataframe",
    "to_geodataframe",
    "write_csv",
]


if not TYPE_CHECKING:  # a type checker would take any name for one that loads late

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'spatialmax.io' has no attribute {name!r}")
        return getattr(import_module(f"spatialmax.io.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

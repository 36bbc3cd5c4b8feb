"""A text file as a table."""

import os

import pandas as pd


def read_table(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a table; station ids stay text."""
    return pd.read_csv(path, dtype={"station": str})

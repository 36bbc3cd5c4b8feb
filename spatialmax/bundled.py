"""Where the bundled data lies."""

from pathlib import Path


def bundled_path(name: str) -> Path:
    """The path of a file such as ``korea/stations.csv``, in a wheel or in a checkout."""
    package = Path(__file__).parent
    in_wheel = package / "data"
    return (in_wheel if in_wheel.is_dir() else package.parent / "data") / name

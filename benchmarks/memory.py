"""The memory that a command takes, its worker processes included."""

import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil


def peak_gigabytes(command: list[str], folder: Path | None = None, quiet: bool = False) -> float:
    """Run the command to its end."""
    output = subprocess.DEVNULL if quiet else None
    process, peak = psutil.Popen(command, cwd=folder, stdout=output), 0
    while process.poll() is None:
        with suppress(psutil.Error):  # a worker may end while it is looked at
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.25)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return peak / 1e9

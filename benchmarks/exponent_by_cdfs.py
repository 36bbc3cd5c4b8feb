"""The baseline: V(z) = Σ_p Φ(x_−p − x_p + Γ_·p/2; Σ^(p)) / z_p, by R's mvtnorm and by SciPy."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.stats._qmvnt import _qmvn

from spatialmax.arrays import Floats

_R_PROGRAM = """
set.seed(1)
gamma <- as.matrix(read.table("gamma.txt")); x <- as.matrix(read.table("x.txt"))
invisible(mvtnorm::pmvnorm(upper = c(0, 0), sigma = diag(2)))
exponent <- function(year) sum(sapply(seq_along(year), function(p) {
    g <- unname(gamma[-p, p])
    sigma <- (outer(g, g, "+") - unname(gamma[-p, -p])) / 2
    exp(-year[p]) * mvtnorm::pmvnorm(upper = unname(year[-p]) - year[p] + g / 2, sigma = sigma)
}))
seconds <- system.time(values <- apply(x, 1, exponent))[["elapsed"]]
cat(seconds, values)
"""


def by_mvtnorm(gamma: Floats, x: Floats) -> tuple[float, Floats] | None:
    """Seconds a year with default settings, and each year's V; None without R and mvtnorm."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "gamma.txt"), gamma)
        np.savetxt(Path(folder, "x.txt"), x)
        Path(folder, "exponent.R").write_text(_R_PROGRAM)
        run = subprocess.run(["Rscript", "exponent.R"], cwd=folder, capture_output=True, text=True)
    if run.returncode:
        print(run.stderr)
        return None
    seconds, *values = map(float, run.stdout.split())
    return seconds / len(x), np.array(values)


def by_scipy(gamma: Floats, x: Floats, points: int) -> tuple[float, Floats]:
    """Seconds a year with so many lattice points for each probability, and each year's V.

    This is the routine behind `multivariate_normal.cdf`, which itself never takes fewer than 1,400
    points a dimension: far more than our accuracy needs.
    """
    rng, values, began = np.random.default_rng(1), np.zeros(len(x)), time.perf_counter()
    lower = np.full(len(gamma) - 1, -np.inf)
    for pivot in range(len(gamma)):
        rest = np.delete(np.arange(len(gamma)), pivot)
        about = gamma[rest, pivot]
        covariance = (about + about[:, None] - gamma[np.ix_(rest, rest)]) / 2
        uppers = x[:, rest] - x[:, [pivot]] + about / 2
        chances = [_qmvn(points, covariance, lower, upper, rng, n_batches=2)[0] for upper in uppers]
        values += np.exp(-x[:, pivot]) * chances
    return (time.perf_counter() - began) / len(x), values


def by_scipy_as_accurate_as(
    gamma: Floats, x: Floats, exact: Floats, error: float
) -> tuple[float, float]:
    """Seconds a year, and the rms relative error, with the fewest points that reach ours."""
    for power in range(4, 17):
        seconds, values = by_scipy(gamma, x, 2**power)
        if (reached := relative_error(values, exact)) <= error:
            break
    return seconds, reached


def relative_error(values: Floats, exact: Floats) -> float:
    return float(np.sqrt(np.mean((values / exact - 1) ** 2)))

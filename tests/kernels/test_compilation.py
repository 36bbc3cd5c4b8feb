"""When kernels are compiled, and where they are kept."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import spatialmax

NOTICE = "is compiling"
USE_A_KERNEL = (
    "import numpy as np; from spatialmax.kernels import atoms;"
    "print(atoms.__file__, atoms.normalise(np.ones((2, 4), np.float32)))"
)


def python(program, **options):
    return subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True, **options
    )


def test_importing_and_help_load_no_numerical_library():
    program = (
        "import sys, spatialmax; from spatialmax.cli import main;"
        "main(['--help'], standalone_mode=False);"
        "print('loaded:', sorted({'numba', 'xarray', 'scipy'} & set(sys.modules)))"
    )
    assert "loaded: []" in python(program).stdout


def test_an_install_that_cannot_be_written_compiles_once(tmp_path):
    copy = tmp_path / "site" / "spatialmax"
    source = Path(spatialmax.__file__).parent
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the cache folder's place stops even root, whom permissions do not.
    (copy / "kernels" / "__pycache__").touch()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    first, second = (python(USE_A_KERNEL, cwd=copy.parent, env=environment) for _ in range(2))
    assert str(copy) in first.stdout
    assert NOTICE in first.stderr
    assert (second.stdout, second.stderr) == (first.stdout, "")

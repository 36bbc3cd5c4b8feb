"""When kernels are compiled, and where they are kept."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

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


class Install:
    """A copy of the package with an empty cache, and a home folder of its own."""

    def __init__(self, home):
        self.package, source = home / "site" / "spatialmax", Path(spatialmax.__file__).parent
        shutil.copytree(source, self.package, ignore=shutil.ignore_patterns("__pycache__"))
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
        self.place = {"cwd": self.package.parent, "env": environment}

    def add(self, name, code):
        with open(self.package / "kernels" / name, "a", encoding="utf-8") as file:
            file.write(code)

    def run(self, program):
        """What it prints, and whether it had to compile."""
        done = python(program, **self.place)
        return done.stdout.strip(), NOTICE in done.stderr


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


@pytest.mark.slow
def test_an_install_that_cannot_be_written_compiles_once(install):
    # A file in the cache folder's place stops even root, whom permissions do not.
    (install.package / "kernels" / "__pycache__").touch()
    printed, compiled = install.run(USE_A_KERNEL)
    assert str(install.package) in printed and compiled
    assert install.run(USE_A_KERNEL) == (printed, False)


@pytest.mark.slow
def test_a_changed_helper_gives_the_new_result(install):
    """As after an upgrade that leaves the kernel's own file as it was."""
    program = (
        "import numpy as np; from spatialmax.kernels import logistic;"
        "print(round(logistic._tails(np.zeros((1, 1)), 0.5)[0].item(), 9))"
    )
    assert install.run(program) == ("1.0", True)
    assert install.run(program) == ("1.0", False)

    install.add("factor.py", "FACTOR = 2.0\n")
    install.add(
        "simd/special.py",
        "from spatialmax.kernels.factor import FACTOR\n"
        "plain_exp = exp\n"
        "exp = step(lambda x: plain_exp(x) * FACTOR)\n",
    )
    assert install.run(program) == ("2.0", True)
    install.add("factor.py", "FACTOR = 3.0\n")  # two imports away from the kernel
    assert install.run(program) == ("3.0", True)
    assert len(list(install.package.rglob("*.nbc"))) == 1, "outdated code is cleared away"


HALVE = (
    "from spatialmax.kernels.compilation import kernel\n@kernel\ndef halve(x):\n return x[1] / 2"
)
TYPES = ["int8", "int64", "float32", "float64"]
USE_EVERY_TYPE = (
    "import numpy as np; from spatialmax.kernels.halving import halve;"
    f"print([halve(np.arange(4, 6, dtype=kind)) for kind in {TYPES}])"
)
# Each racer stops when it has compiled, and stores only when all have come that far.
RACE = """
import numpy as np
from spatialmax.kernels.halving import halve

save = halve._cache.save_overload

def save_with_the_others(*compiled):
    print("compiled", flush=True)
    input()
    for _ in range(30):
        save(*compiled)

halve._cache.save_overload = save_with_the_others
print(halve(np.arange(4, 6, dtype="{}")))
"""


@pytest.mark.slow
def test_first_compilations_that_race_leave_a_sound_cache(install):
    install.add("halving.py", HALVE)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with ExitStack() as stack:
        programs = ([sys.executable, "-c", RACE.format(kind)] for kind in [*TYPES, TYPES[0]])
        racers = [
            stack.enter_context(subprocess.Popen(program, **pipes, **install.place))
            for program in programs
        ]
        assert all(racer.stdout.readline() == "compiled\n" for racer in racers)
        for racer in racers:
            racer.stdin.write("\n")
        assert all(racer.communicate()[0] == "2.5\n" for racer in racers)
    assert install.run(USE_EVERY_TYPE) == ("[2.5, 2.5, 2.5, 2.5]", False)
    assert not list(install.package.rglob("*.tmp"))


@pytest.mark.slow
def test_damaged_entries_are_compiled_again(install):
    install.add("halving.py", HALVE)
    right, _ = install.run(USE_EVERY_TYPE)
    empty, short, changed, _ = install.package.rglob("*.nbc")
    empty.write_bytes(b"")
    short.write_bytes(short.read_bytes()[:-100])
    changed.write_bytes(changed.read_bytes().replace(b"halve", b"third"))
    assert install.run(USE_EVERY_TYPE) == (right, True)
    assert install.run(USE_EVERY_TYPE) == (right, False)

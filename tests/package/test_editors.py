"""What an editor or a type checker sees after ``import spatialmax as sm``."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import spatialmax as sm

ROOT = Path(__file__).parents[2]
SCRIPT = """\
import spatialmax as sm

data = sm.read_maxima("maxima.csv")
fit = sm.fit(data, sm.BrownResnick(sm.Power()), sm.GEV(location="year"), seed=1)
reveal_type(fit)
reveal_type(fit.return_levels([20, 100]))
reveal_type(sm.plot.traces(fit))
sm.io.write_csv(fit.summary(), "summary.csv")
sm.fitt(3)
sm.io.write_cvs
sm.fit(data, "brown-resnick")
fit.return_level(100)
"""


@pytest.mark.slow
def test_mypy_knows_the_types_and_rejects_mistakes(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT + "".join(f"reveal_type(sm.{name})\n" for name in sm.__all__))
    # From the project's folder mypy can reuse the cache of `make lint`.
    command = [sys.executable, "-m", "mypy", str(script)]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    types = re.findall(r'Revealed type is "(.*)"', said)
    assert [name.rpartition(".")[2] for name in types[:3]] == ["Fit", "Dataset", "Figure"], said
    assert len(types) == 3 + len(sm.__all__) and "Any" not in types, said
    assert re.findall(r"script\.py:(\d+): error", said) == ["9", "10", "11", "12"], said


def test_the_package_says_that_it_is_typed():
    assert Path(sm.__file__).with_name("py.typed").is_file()


def test_the_submodules_are_there_after_a_plain_import():
    program = (
        "import spatialmax as sm; print({'io', 'plot', 'fit'} <= set(dir(sm)), sm.io.__name__)"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.split() == ["True", "spatialmax.io"], done.stderr

import re
import runpy
import sys
from pathlib import Path

import pytest
import xarray as xr

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.errors.SpatialmaxWarning")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["tutorial", "--small", "--out", str(tmp_path)])
    return lambda name: runpy.run_path(str(EXAMPLES / name))


@pytest.mark.slow
def test_koreas_daily_file_leads_to_the_heat_waves_map_and_return_period(run, tmp_path, capsys):
    run("korea_heat_wave.py")
    assert 33 < xr.load_dataset(tmp_path / "heat_wave_2018.nc")["maxima"].median() < 40
    assert (tmp_path / "heat_wave_2018.png").stat().st_size > 10_000
    then, now = map(float, re.findall(r"heat wave is (\S+) years", capsys.readouterr().out))
    assert then >= now > 1


@pytest.mark.slow
def test_koreas_daily_file_leads_to_attribution_and_a_design_level(run, tmp_path, capsys):
    run("korea_attribution.py")
    assert 0 < xr.load_dataset(tmp_path / "attribution_2018.nc")["intensity_change"].median() < 4
    warmed, held = map(float, re.findall(r"design level (\S+)", capsys.readouterr().out))
    assert 45 > warmed > held > 37


@pytest.mark.slow
def test_a_grid_of_daily_rain_leads_to_levels_near_the_truth(run, tmp_path):
    run("gridded_rain.py")
    levels = xr.load_dataset(tmp_path / "rain_levels.nc")["return_level"]
    assert levels.mean() == pytest.approx(97.6, rel=0.25)
    assert xr.load_dataset(tmp_path / "rain_years.nc")["maxima"].dims == ("sample", "lat", "lon")

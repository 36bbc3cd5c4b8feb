"""No console can cost a fit, or raise."""

import click
import pytest
from click.testing import CliRunner

import spatialmax as sm
from spatialmax.cli import main

FIT = "fit in.nc --model independence --location region --method cut --draws 20 --chains 1"
FIT += " --workers 1 --quiet --seed 1 --out fit.nc"


@pytest.fixture
def folder(station_maxima, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    station_maxima.assign_coords(region=("site", ["Kraków", "Małopolska", "서울"] * 2)).to_netcdf(
        "in.nc"
    )


@pytest.mark.parametrize("encoding", ["cp1252", "cp949", "cp437", "latin-1"])
@pytest.mark.parametrize("command", main.list_commands(None))
def test_help_prints_in_any_encoding(command, encoding):
    result = CliRunner(charset=encoding).invoke(main, [command, "--help"], catch_exceptions=False)
    assert result.exit_code == 0 and "--help" in result.stdout


def test_a_category_that_the_console_lacks_is_spelled_out(folder):
    result = CliRunner(charset="cp1252").invoke(main, FIT.split(), catch_exceptions=False)
    assert result.exit_code == 0
    assert "Malopolska" in result.stdout and r"\uc11c\uc6b8" in result.stdout
    assert "Małopolska" in repr(sm.open_fit("fit.nc"))


def test_the_fit_is_saved_before_anything_is_printed(folder, monkeypatch):
    def closed(message=None, err=False, **options):
        if not err:
            raise BrokenPipeError

    monkeypatch.setattr(click, "echo", closed)
    assert CliRunner().invoke(main, FIT.split()).exit_code != 0
    assert sm.open_fit("fit.nc").posterior.sizes["draw"] == 20

import errno

import pytest

from spatialmax import InputError
from spatialmax.output import replacing, require_writable


def test_an_existing_file_survives_a_failed_write(tmp_path):
    path = tmp_path / "levels.nc"
    path.write_text("whole")
    with pytest.raises(InputError, match="No space"), replacing(path) as scratch:
        scratch.write_text("ha")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert path.read_text() == "whole"
    assert list(tmp_path.iterdir()) == [path]


def test_a_finished_write_replaces_the_file(tmp_path):
    path = tmp_path / "levels.nc"
    path.write_text("old")
    with replacing(path) as scratch:
        scratch.write_text("new")
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("name", "cause"), [(".", "is a folder"), ("no/fit.nc", "create the")])
def test_an_unwritable_path_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        require_writable(tmp_path / name)

"""Progress is a bar in a terminal, and plain lines in a log."""

import io
import sys
import threading

import spatialmax as sm
from spatialmax import progress
from tests.networks import quick_fit, simulate_stations


class Log(io.StringIO):
    def __init__(self):
        super().__init__()
        self.lines = threading.Semaphore(0)

    def write(self, text):
        written = super().write(text)
        self.lines.release()
        return written


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_log_gets_a_first_and_a_last_line_however_many_steps(capsys):
    steps = progress.progress_bar(range(500), desc="Counting", mininterval=0)
    assert capsys.readouterr().err == "Counting: 00:00 gone\n"
    assert list(steps) == list(range(500))
    (last,) = capsys.readouterr().err.splitlines()
    assert last.startswith("Counting: 100%")


def test_lines_come_while_the_work_says_nothing(monkeypatch):
    monkeypatch.setattr(progress, "_SHORTEST_GAP", 0.01)
    monkeypatch.setattr(sys, "stderr", log := Log())
    with progress.progress_bar(desc="Compiling", total=4) as bar:
        bar.update(1)
        assert all(log.lines.acquire(timeout=60) for _ in range(4))
        assert "Compiling: 25%" in log.getvalue()
    assert "\r" not in log.getvalue()


def test_work_that_ends_within_its_delay_or_is_quiet_prints_nothing(capsys):
    list(progress.progress_bar(range(3), desc="Brief", delay=600))
    list(progress.progress_bar(range(3), desc="Quiet", disable=True))
    assert not capsys.readouterr().err


def test_a_terminal_gets_a_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    list(progress.progress_bar(range(3), desc="Counting"))
    assert "\rCounting: 100%|" in terminal.getvalue()


def test_a_fit_logs_plain_lines(capsys):
    quick_fit(simulate_stations(), sm.Logistic(), progress=True)
    said = capsys.readouterr().err
    assert "joint fit, warming up" in said and "20 of 20 draws: 100%" in said
    assert said.isascii() and all(line.isprintable() for line in said.split("\n"))

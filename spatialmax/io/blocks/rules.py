"""Settling what each value stands for, and of what the extremes are taken."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import xarray as xr

from spatialmax.errors import SpatialmaxWarning
from spatialmax.io.blocks.accumulations import Running, find_running, may_skip_hours, stamps_end
from spatialmax.io.blocks.quantities import is_never_negative, is_rain
from spatialmax.io.blocks.seasons import DAY, Steps
from spatialmax.io.blocks.summaries import Rule
from spatialmax.io.blocks.windows import Window
from spatialmax.io.durations import spell_duration
from spatialmax.io.options import option


def settle_rule(
    series: xr.DataArray, steps: Steps, minima: bool, window: str | None, how: str | None,
    accumulated: bool | None, stamps: str | None,
) -> tuple[Steps, Rule]:  # fmt: skip
    """The steps with each value at the start of its interval, and what to do with the values."""
    running = find_running(series, steps, accumulated)
    if stamps_end(series, steps, running, stamps):
        steps = Steps.of(series.indexes["time"] - timedelta(seconds=steps.seconds))
        steps = replace(steps, moved_back=True)
        if running is not None and running.cycle:
            running = Running(running.cycle, (running.phase - 1) % running.cycle)
    rule = Rule(-1 if minima else 1, is_never_negative(series), None, running)
    rule = replace(rule, window=Window.of(window, how, series, steps, running))
    for note in _notes(series, steps, rule, accumulated):
        warnings.warn(note, SpatialmaxWarning, stacklevel=3)
    return steps, rule


def _notes(
    series: xr.DataArray, steps: Steps, rule: Rule, accumulated: bool | None
) -> Iterator[str]:
    """What the user should know about how the steps were taken."""
    step = spell_duration(steps.seconds)
    if rule.running is not None:
        cycle = rule.running.cycle * steps.seconds
        restart = f" that restart after {spell_duration(cycle)}" if cycle else ""
        if accumulated is None:
            yield (
                f"The values are running totals{restart}, and what each step adds was used; "
                "accumulated=False (--not-accumulated) takes them as they stand."
            )
    elif accumulated is None and may_skip_hours(series, steps):
        yield (
            f"Each value is taken as the amount in {step}, as accumulated=False "
            "(--not-accumulated) would confirm. ERA5's are for one hour: download all 24."
        )
    if steps.spacing != "sub-daily":
        return
    if rule.window is None and is_rain(series):
        yield (
            f"These are extremes of the rain in {step}. For the wettest day give "
            f"{option('window', '1D')}; window='{step}' says that {step} is meant."
        )
    if (usual := round(1 / steps.days.max())) < DAY // steps.seconds:
        yield (
            f"A day has values for only {usual} of its {DAY // steps.seconds} steps of {step}, "
            "so any extreme at other times of day is missed."
        )

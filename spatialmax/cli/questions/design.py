"""``spatialmax design``."""

from collections.abc import Iterable
from typing import Any

import click

from spatialmax.cli.options import assignments
from spatialmax.cli.questions import shared
from spatialmax.errors import InputError


@click.command("design")
@click.option("--years", type=int, nargs=2, required=True, metavar="FIRST LAST", help="The span.")
@click.option(
    "--risk", "risks", type=float, multiple=True, required=True, metavar="P",
    help="The chance of passing the level at least once, such as 0.1; may be repeated.",
)  # fmt: skip
@click.option(
    "--covariate", multiple=True, metavar="NAME=PATH",
    help="One value, or values at some years, joined by lines: gmst=2025:1.2,2075:2.5.",
)  # fmt: skip
@shared.question_options
def command(years: tuple[int, int], risks: tuple[float, ...], **given: Any) -> None:
    """Give the level to design for, over a span of years."""
    covariates = paths(given["covariate"], "--covariate")
    fit, options = shared.opened(given)
    result = fit.design_levels(
        years, risks if risks[1:] else risks[0], covariates=covariates, **options
    )
    shared.deliver(result, ["design_level"], given)


def paths(settings: Iterable[str], option: str) -> dict[str, Any]:
    """Each ``NAME=VALUE`` as that value, and each ``NAME=YEAR:VALUE,...`` as a dict by year."""
    result = assignments(settings, option)
    for name, text in result.items():
        if isinstance(text, str) and ":" in text:
            try:
                pairs = [
                    (int(year), float(value))
                    for year, value in (p.split(":") for p in text.split(","))
                ]
            except ValueError:
                pairs = []
            if not pairs or len(dict(pairs)) < len(pairs):
                raise InputError(
                    f"{option} takes a path as {name}=2025:1.2,2075:2.5, not '{text}'."
                )
            result[name] = dict(pairs)
    return result

"""``spatialmax attribution``."""

from typing import Any

import click

from spatialmax.cli.options import assignments, stacked
from spatialmax.cli.questions import shared

_PRINTED = [
    *("probability_ratio", "intensity_change", "intensity_change_percent"),
    *("return_period", "probability_impossible"),
]

counterfactual_options = stacked(
    click.option(
        "--counterfactual",
        multiple=True,
        metavar="NAME=VALUE",
        help="The climate to compare with, such as year=1960.  [default: pre-industrial gmst]",
    ),
    click.option("--cooler", type=float, metavar="DEGREES", help="Or a gmst so much lower."),
)


@click.command("attribution")
@shared.event_options
@click.option(
    "--factual",
    multiple=True,
    metavar="NAME=VALUE",
    help="The climate of the event.  [default: year=--event, or the last]",
)
@counterfactual_options
@shared.question_options
def command(**given: Any) -> None:
    """Say how much likelier and more intense an event is than in another climate."""
    climates = {
        name: assignments(given[name], f"--{name}") for name in ("factual", "counterfactual")
    }
    fit, options = shared.opened(given)
    options |= shared.event_keywords(fit, options["at"], given) | climates
    shared.deliver(fit.attribution(cooler=given["cooler"], **options), _PRINTED, given)

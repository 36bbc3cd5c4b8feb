"""``spatialmax periods``."""

from typing import Any

import click

from spatialmax.cli.options import assignments
from spatialmax.cli.questions import shared


@click.command("periods")
@shared.event_options
@click.option(
    "--year", type=float, metavar="Y", help="The climate.  [default: --event, or the last]"
)
@click.option("--covariate", multiple=True, metavar="NAME=VALUE", help="Set one everywhere.")
@shared.question_options
def command(**given: Any) -> None:
    """Give the return period of a value, a field or an observed year."""
    covariates = assignments(given["covariate"], "--covariate")
    fit, options = shared.opened(given)
    options |= shared.event_keywords(fit, options["at"], given)
    result = fit.return_periods(year=given["year"], covariates=covariates, **options)
    shared.deliver(result, ["return_period", "value"], given)

"""``spatialmax warming``."""

from typing import TYPE_CHECKING, Any

import click

from spatialmax.cli.options import assignments
from spatialmax.cli.questions import shared
from spatialmax.cli.writing import is_picture
from spatialmax.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@click.command("warming")
@click.option(
    "--period", "periods", type=float, multiple=True, default=[100], show_default=True,
    metavar="YEARS", help="The return period; may be repeated.",
)  # fmt: skip
@click.option(
    "--warming", type=float, multiple=True, metavar="DEGREES",
    help="Above pre-industrial; may be repeated.  [default: 0 to 3 in steps of 0.5]",
)  # fmt: skip
@click.option("--name", default="gmst", show_default=True, help="The fit's global temperature.")
@click.option("--baseline", type=float, metavar="VALUE", help="Its pre-industrial value.")
@click.option(
    "--year", type=float, metavar="Y", help="For the other covariates.  [default: the last]"
)
@click.option("--covariate", multiple=True, metavar="NAME=VALUE", help="Set one everywhere.")
@click.option("--split-periods", is_flag=True, help="In a .nc file, a variable for each period.")
@shared.question_options
def command(periods: tuple[float, ...], warming: tuple[float, ...], **given: Any) -> None:
    """Give return levels by degree of global warming.

    A picture has curves for points, and a map for each degree on a grid.
    """
    covariates = assignments(given["covariate"], "--covariate")
    fit, options = shared.opened(given)
    options |= {name: given[name] for name in ("baseline", "year")} | {"covariates": covariates}
    options |= {"warming": warming} if warming else {}
    levels = fit.warming_levels(periods, covariate=given["name"], **options)

    def curves() -> "Figure":
        from spatialmax.plot.warming import warming_levels

        return warming_levels(levels)

    as_curves = levels["return_level"].ndim == 3 and levels.sizes["warming"] > 1
    if not as_curves and levels.sizes["period"] > 1 and any(map(is_picture, given["outputs"])):
        raise InputError("A map can show one period: give --period once, or write a .nc file.")
    split = "period" if given["split_periods"] else None
    shared.deliver(levels, ["return_level"], given, curves if as_curves else None, split)

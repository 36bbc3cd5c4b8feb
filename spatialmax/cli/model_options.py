"""The options of `fit` that say which model is meant."""

import ast
from collections.abc import Iterable
from typing import Any

import click

from spatialmax import stored_names
from spatialmax.cli.options import assignments, stacked
from spatialmax.errors import InputError

MODELS = tuple(name for name in stored_names.MODELS if name != "custom")
FAMILIES = tuple(stored_names.FAMILIES)
_FORMULAS = ("location", "scale", "shape")
_MARGINAL = ("location_", "log_scale_", "shape_")

model_options = stacked(
    click.option(
        "--model",
        default=MODELS[0],
        show_default=True,
        metavar="NAME",
        help=f"The dependence: {', '.join(MODELS)}.",
    ),
    click.option(
        "--family",
        metavar="NAME",
        help=f"The variogram or correlation of a process: {', '.join(FAMILIES)}.",
    ),
    click.option("--anisotropic", is_flag=True, help="Let the range vary with direction."),
    click.option(
        "--axes",
        multiple=True,
        metavar="COVARIATE",
        help="A further axis of distance, such as elevation.",
    ),
    click.option(
        "--nugget",
        metavar="FORMULA",
        help="For the log of the nugget; 'site' gives each station its own.",
    ),
    click.option("--location", metavar="FORMULA", help="Such as 'lat + year'.  [default: 1]"),
    click.option("--scale", metavar="FORMULA", help="For the log of the scale.  [default: 1]"),
    click.option("--shape", metavar="FORMULA", help="Positive is a heavy tail.  [default: 1]"),
    click.option(
        "--link",
        type=click.Choice(["identity", "log"]),
        help="log: location and scale grow in proportion, as for rain.  [default: identity]",
    ),
    click.option("--unit-frechet", is_flag=True, help="The data are unit Fréchet: fit no margins."),
    click.option(
        "--fix",
        multiple=True,
        metavar="NAME=VALUE",
        help="Fix a parameter, named as in the summary: nugget=0, shape=0, df=3.",
    ),
    click.option(
        "--prior",
        multiple=True,
        metavar="NAME=LAW",
        help="Give one a prior from scipy.stats: 'range=lognorm(1, scale=200)'.",
    ),
)


def build_model(given: dict[str, Any]) -> tuple[Any, Any]:
    """The dependence and the margins; their options are taken out of ``given``."""
    from spatialmax.dependence import model_from_name
    from spatialmax.margins import GEV, UnitFrechet

    settings = _settings(given.pop("fix"), given.pop("prior"))
    priors = {name: settings.pop(name) for name in list(settings) if name.startswith(_MARGINAL)}
    formulas = {name: settings.pop(name) for name in _FORMULAS if name in settings}
    for name in _FORMULAS:
        if (text := given.pop(name)) is None:
            continue
        if name in formulas:
            raise InputError(f"The {name} is set by --{name} and by --fix or --prior: keep one.")
        formulas[name] = _formula(text)
    for name in settings.keys() & {"name", "family", "anisotropic", "axes", "priors"}:
        raise InputError(f"'{name}' is not a parameter: name one as the summary of a fit does.")
    settings |= _variation(settings, given.pop("axes"), given.pop("nugget"))
    link = given.pop("link")
    dependence = model_from_name(
        given.pop("model"), given.pop("family"), given.pop("anisotropic"), **settings
    )
    if not given.pop("unit_frechet"):
        return dependence, GEV(**formulas, priors=priors, link=link or "identity")
    if formulas or priors or link:
        raise InputError("--unit-frechet fits no margins: leave out their formulas and priors.")
    return dependence, UnitFrechet()


def _variation(settings: dict[str, Any], axes: Iterable[str], nugget: str | None) -> dict[str, Any]:
    """A family's options for dependence that differs by place. Its settings are taken out."""
    own = [
        name
        for name in settings
        if (nugget and name.startswith("nugget")) or (axes and name.endswith("_axis"))
    ]
    options = {"axes": list(axes), "nugget": nugget, "priors": {n: settings.pop(n) for n in own}}
    return {name: value for name, value in options.items() if value}


def _formula(text: str) -> str | float:
    """A number fixes the parameter, but 1 is the formula of a constant to be estimated."""
    try:
        return "1" if float(text) == 1 else float(text)
    except ValueError:
        return text


def _settings(fixed: Iterable[str], priors: Iterable[str]) -> dict[str, Any]:
    numbers = {name: _numbers(name, text) for name, text in assignments(fixed, "--fix").items()}
    laws = {name: _law(name, text) for name, text in assignments(priors, "--prior").items()}
    for name in sorted(numbers.keys() & laws.keys()):
        raise InputError(f"'{name}' is given to both --fix and --prior: leave one out.")
    return numbers | laws


def _numbers(name: str, value: float | str) -> Any:
    """A number, or lists of them in JSON's or Python's notation."""
    import numpy as np

    try:
        numbers = np.array(ast.literal_eval(value) if isinstance(value, str) else value, float)
    except (SyntaxError, ValueError, TypeError):
        raise InputError(
            f"--fix needs a number for '{name}', such as 0.5 or [1, 2, 3], not '{value}'."
        ) from None
    return numbers.tolist()


def _law(name: str, text: float | str) -> Any:
    """The text is parsed, never run: it is one name of scipy.stats, called with numbers."""
    from spatialmax.parameters import setting_from_json

    try:
        call: Any = ast.parse(str(text), mode="eval").body
        stored = {
            "distribution": call.func.id,
            "arguments": [float(ast.literal_eval(item)) for item in call.args],
            "keywords": {item.arg: float(ast.literal_eval(item.value)) for item in call.keywords},
        }
        return setting_from_json(stored)
    except (SyntaxError, ValueError, TypeError, AttributeError):
        raise InputError(
            f"--prior needs a continuous distribution of scipy.stats for '{name}', such as "
            f"norm(0, 0.1) or lognorm(1, scale=200), not '{text}'."
        ) from None

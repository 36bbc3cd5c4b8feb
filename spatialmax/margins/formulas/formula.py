"""Formulas such as ``lon * lat + cr(year, df=3) + field()``.

formulaic expands the operators, but sees only placeholders: the factors are checked and evaluated
by `expressions`. What it would read as something else in silence is refused here.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from spatialmax.errors import InputError
from spatialmax.margins.formulas.expressions import NAME, NUMBER, TEXT, Factor, parse_factor

_TOKEN = re.compile(
    rf"\s*(?:(?P<call>(?:{NAME})(?:\.\w+)*\s*\()|(?P<name>{NAME})|(?P<number>{NUMBER})|(\*\*|.))",
    re.DOTALL,
)
_BRACKETS = re.compile(rf"{TEXT}|`[^`]*`|[()]")
_FIELD = re.compile(r"field\s*\((.*)\)", re.DOTALL)
_OPTIONS = re.compile(r"\s*\w+\s*=(?!=)")
_LONGEST, _MOST_FACTORS, _MOST_PRODUCTS = 2000, 40, 8
_HINTS = {
    "**": "write I(x**2) for a power, or a*b for an interaction",
    "^": "write I(x**2) for a power, or a*b for an interaction",
    "/": "write I(a / b) for a ratio",
    "-": "write I(a - b) for a difference; only '- 1' may be taken away",
    "~": "give only the right-hand side, such as 'lon + lat'",
}

Term = tuple[Factor, ...]
"""A product of factors; the intercept has none."""


@dataclass(frozen=True)
class Formula:
    terms: tuple[Term, ...]
    fields: tuple[Factor | None, ...]
    """What each ``field()`` multiplies; None for one with empty brackets."""

    @property
    def has_field(self) -> bool:
        return bool(self.fields)

    @property
    def covariates(self) -> list[str]:
        factors = [factor for term in self.terms for factor in term]
        return list(dict.fromkeys(name for f in factors for name in f.expression.covariates))


def term_label(term: Term) -> str:
    return ":".join(factor.label for factor in term) or "Intercept"


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    if len(text) > _LONGEST:
        raise InputError(f"A formula is longer than {_LONGEST} characters: shorten it.")
    skeleton, pieces = _skeleton(text.strip().removeprefix("~").strip(), text)
    terms: dict[frozenset[str], Term] = {}
    fields: dict[str, Factor | None] = {}
    for numbers in _expand(skeleton, text):
        if any(_FIELD.fullmatch(pieces[number]) for number in numbers):
            if len(numbers) > 1:
                raise InputError(
                    f"In '{text}', field() is part of a product: add it by itself, or write "
                    "field(x) for a coefficient of x that varies in space."
                )
            factor = _field_factor(pieces[numbers[0]], text)
            fields.setdefault("" if factor is None else factor.label, factor)
            continue
        term = tuple(parse_factor(pieces[number]) for number in numbers)
        labels = frozenset(factor.label for factor in term)
        if len(labels) < len(term):
            raise InputError(
                f"The term '{term_label(term)}' has a factor twice: write I(x**2) for a square."
            )
        terms.setdefault(labels, term)
    # A coefficient varies about its mean, which is the plain term.
    for factor in filter(None, fields.values()):
        terms.setdefault(frozenset([factor.label]), (factor,))
    if not terms:
        raise InputError(f"The formula '{text}' has no coefficient: write '1' for a constant.")
    return Formula(tuple(terms.values()), tuple(fields[label] for label in sorted(fields)))


def _field_factor(call: str, text: str) -> Factor | None:
    inside = call[call.index("(") + 1 : -1].strip()
    if not inside:
        return None
    if _OPTIONS.match(inside):
        raise InputError(
            f"In '{text}', field() takes no options: its sd, range and nugget are set through "
            "priors=."
        )
    first = _TOKEN.match(inside)
    assert first is not None
    end = _closing(inside, first.end(), text) if first["call"] else first.end()
    alone = bool(first["call"] or first["name"]) and end == len(inside)
    if not alone or _FIELD.fullmatch(inside) or parse_factor(inside).basis:
        raise InputError(
            f"In '{text}', field() takes nothing or one column, such as field(gmst) or "
            "field(log(co2)): give each covariate a field() of its own."
        )
    return parse_factor(inside)


def _skeleton(source: str, text: str) -> tuple[str, list[str]]:
    """The formula with f0, f1, ... for its factors, and those factors."""
    tokens: list[str] = []
    pieces: list[str] = []
    place = 0
    while place < len(source) and (found := _TOKEN.match(source, place)):
        place = _closing(source, found.end(), text) if found["call"] else found.end()
        token = source[found.start() : place].strip()
        if found["call"] or found["name"]:
            pieces.append(token)
            token = f"f{len(pieces) - 1}"
        tokens.append(token)
    if not tokens:
        raise InputError("A formula is empty: write '1' for a constant.")
    for before, token, after in zip(["+", *tokens], tokens, [*tokens[1:], "+"], strict=False):
        alone = before in ("+", "-") and after in ("+", "-")
        if re.fullmatch(r"f\d+|[-+*:()]", token) and (token != "-" or after == "1"):
            continue
        if token not in ("0", "1") or not alone:
            hint = _HINTS.get(token, "put arithmetic inside I(...), and odd names in `backticks`")
            raise InputError(f"The formula '{text}' may not have '{token}' there: {hint}.")
    if len(pieces) > _MOST_FACTORS or tokens.count("*") + tokens.count("(") > _MOST_PRODUCTS:
        raise InputError(f"The formula '{text}' has too many terms and products: shorten it.")
    return " ".join(tokens), pieces


def _closing(source: str, start: int, text: str) -> int:
    """The end of the call whose opening bracket comes just before ``start``."""
    depth = 1
    for found in _BRACKETS.finditer(source, start):
        depth += {"(": 1, ")": -1}.get(found[0], 0)
        if not depth:
            return found.end()
    raise InputError(f"The formula '{text}' has a bracket that is never closed: close it.")


def _expand(skeleton: str, text: str) -> list[list[int]]:
    """Each term as the numbers of its factors, lower orders first."""
    if skeleton == "1":
        return [[]]
    # Imported here, so that workers, which get formulas ready parsed, need not load it.
    import formulaic

    try:
        terms = list(formulaic.Formula(skeleton))
    except (formulaic.errors.FormulaicError, TypeError, RecursionError):
        raise InputError(
            f"The formula '{text}' cannot be read: join its terms with +, * or :, pair its "
            "brackets, and put a name that has spaces in `backticks`."
        ) from None
    return [[int(f.expr[1:]) for f in term.factors if f.expr != "1"] for term in terms]

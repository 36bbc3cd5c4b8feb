"""The factors of a formula, such as ``log(elevation + 1)``: parsed and interpreted, never run.

Only what is listed here is understood, and no text ever reaches ``eval``.
"""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialmax.errors import InputError

NAME = r"`[^`]+`|[^\W\d]\w*"
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
TEXT = r"\"[^\"\\]*\"|'[^'\\]*'"
_WORDS = re.compile(rf"{TEXT}|{NUMBER}|(?P<prefix>\b(?:np|numpy)\.)|(?P<name>{NAME})|\^")
_NOT_A_COVARIATE = re.compile(r"\s*(\(|=(?!=))")

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": np.positive,
    **{
        name: getattr(np, name)
        for name in ("abs", "cos", "exp", "log", "log10", "maximum", "minimum", "sin", "sqrt")
    },
}
_STANDARDISERS = ("center", "scale")
BASES = {
    "bs": ("df", "degree"),
    "cr": ("df",),
    "poly": ("degree",),
    "C": ("reference",),
}
"""The functions that make several columns, and their options in order."""
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_DEEPEST = 30


@dataclass(frozen=True)
class Expression:
    """A covariate (``operation`` is its name), a constant, or an operation on expressions."""

    kind: str
    operation: Any
    operands: tuple["Expression", ...] = ()

    @property
    def covariates(self) -> list[str]:
        if self.kind == "covariate":
            return [self.operation]
        return [name for operand in self.operands for name in operand.covariates]

    def evaluate(
        self, table: Mapping[str, Any], moments: Callable[[Any], tuple[float, float]]
    ) -> Any:
        """``moments`` gives the fitted mean and sd for each standardised part in turn."""
        if self.kind == "covariate":
            return table[self.operation]
        if self.kind == "constant":
            return self.operation
        operands = [np.asarray(operand.evaluate(table, moments)) for operand in self.operands]
        texts = [operand.dtype.kind == "U" for operand in operands]
        if any(texts) and not (all(texts) and self.operation in (np.equal, np.not_equal)):
            raise InputError(
                f"A formula does arithmetic on text, or compares it with a number, in its term on "
                f"'{self.covariates[0]}': use a text covariate by itself, as a category."
            )
        if self.kind == "standardiser":
            mean, sd = moments(operands[0])
            return (operands[0] - mean) / (sd if self.operation == "scale" and sd else 1.0)
        with np.errstate(all="ignore"):
            values = np.asarray(self.operation(*operands), dtype=float)
        for operand in operands:
            values = np.where(is_missing(operand), np.nan, values)
        return values


def is_missing(values: Any) -> Any:
    return values == "" if values.dtype.kind == "U" else ~np.isfinite(values)


@dataclass(frozen=True)
class Factor:
    """An expression, with the basis (a key of `BASES`) that expands it, if any."""

    label: str
    expression: Expression
    basis: str | None
    options: Mapping[str, Any]


def parse_factor(text: str) -> Factor:
    """Check a name or a call against the allow-list."""
    names: list[str] = []

    def disguise(word: re.Match[str]) -> str:
        # Python would take some covariates for keywords, and would respell others.
        if word["name"] and not _NOT_A_COVARIATE.match(text, word.end()):
            names.append(word["name"])
            return f"_{len(names) - 1}_"
        return "" if word["prefix"] else "**" if word[0] == "^" else word[0]

    try:
        tree = ast.parse(_WORDS.sub(disguise, text), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"The term '{text}' cannot be read: check its spelling.") from None
    spellings = {f"_{number}_": name for number, name in enumerate(names)}
    reader = _Reader(text, {key: name.strip("`") for key, name in spellings.items()})
    basis, options, inner = None, {}, tree
    if isinstance(tree, ast.Call) and getattr(tree.func, "id", None) in BASES and tree.args:
        basis = ast.unparse(tree.func)
        options, inner = reader.options(tree, BASES[basis]), tree.args[0]
    expression = reader.expression(inner, 0)
    if not expression.covariates:
        raise InputError(f"The term '{text}' uses no covariate: leave it out.")
    label = re.sub(r"\b_\d+_\b", lambda key: spellings.get(key[0], key[0]), ast.unparse(tree))
    return Factor(label.replace("`", ""), expression, basis, options)


@dataclass(frozen=True)
class _Reader:
    text: str
    names: dict[str, str]

    def expression(self, node: ast.AST, depth: int) -> Expression:
        def apply(kind: str, operation: Any, *operands: ast.AST) -> Expression:
            return Expression(
                kind, operation, tuple(self.expression(part, depth + 1) for part in operands)
            )

        match node:
            case _ if depth > _DEEPEST:
                raise InputError(f"The term '{self.text}' is nested too deeply: simplify it.")
            case ast.Name(id=name) if name in self.names:
                return Expression("covariate", self.names[name])
            case ast.Constant(value=str() as text):
                return Expression("constant", text)
            case ast.Constant(value=int() | float() as number) if number < 1e300:
                return Expression("constant", float(number))
            case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _OPERATORS:
                return apply("function", _OPERATORS[type(operator)], operand)
            case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]) if (
                type(operator) in _OPERATORS
            ):
                return apply("function", _OPERATORS[type(operator)], left, right)
            case ast.Call(ast.Name(id=name), [operand], []) if name in _STANDARDISERS:
                return apply("standardiser", name, operand)
            case ast.Call(ast.Name(id=name), operands, []) if name in _FUNCTIONS:
                if len(operands) == _FUNCTIONS[name].nin:  # type: ignore[attr-defined]
                    return apply("function", _FUNCTIONS[name], *operands)
        raise InputError(
            f"The term '{self.text}' is not allowed: use covariates, numbers, arithmetic, "
            f"comparisons and {', '.join([*_FUNCTIONS, *_STANDARDISERS])}, with "
            f"{', '.join(BASES)} only around a whole term."
        )

    def options(self, call: ast.Call, known: tuple[str, ...]) -> dict[str, Any]:
        given: list[tuple[Any, ast.expr]] = list(zip((*known, None), call.args[1:], strict=False))
        given += [(keyword.arg, keyword.value) for keyword in call.keywords]
        options = {}
        for name, node in given:
            value = getattr(node, "value", None) if isinstance(node, ast.Constant) else None
            counts = isinstance(value, int) and 1 <= value <= 50
            names_level = name == "reference" and isinstance(value, str | int | float)
            if name not in known or name in options or not (counts or names_level):
                kind = "a category" if "reference" in known else "whole numbers from 1 to 50"
                raise InputError(
                    f"The term '{self.text}' has an option that is not allowed: give only "
                    f"{' and '.join(known)}, as {kind}."
                )
            options[name] = value
        return options

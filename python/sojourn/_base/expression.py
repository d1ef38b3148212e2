"""The language of formulas. A text is parsed into a list of operations, and is never executed."""

import ast
import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn._base.checks import instance
from sojourn._base.core import _core
from sojourn._base.errors import InputError, suggest

LONGEST = 1000  # characters; it bounds the work that a case file can ask for on each row
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*|`[^`]+`)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/<>(),])|(?P<other>\S))"
)
_BACKTICKS = "Put a column whose name is not one plain word between backticks, as in `Q (mm/d)`."
_JOINING = "Multiply comparisons for 'and', and take their max for 'or'."
_REMEDIES = {
    "^": "Write ** for a power.",
    "=": "Write == to compare, and give each coefficient its value outside the text.",
    "if": "Write where(condition, a, b).",
    **dict.fromkeys(("&", "|", "and", "or"), _JOINING),
}
_SYNTAX = f"Check its brackets, and write * for every product. {_BACKTICKS}"

# Each function's operation in the core, with its number of arguments. None is two or more.
_FUNCTIONS: dict[str, tuple[str, int | None]] = {
    **{name: (name, 1) for name in ("exp", "log", "sqrt", "tanh", "sin", "cos")},
    "abs": ("absolute", 1),
    "min": ("minimum", None),
    "max": ("maximum", None),
    "clip": ("clip", 3),
    "where": ("where", 3),
}
_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
}

_Function = Callable[[Sequence[Any]], Any]


class Deferred:
    """A value that is not known yet. It records each operation, for the core to work out later."""

    def record(self, operation: str, operands: Sequence[Any]) -> "Deferred":
        raise NotImplementedError


def operate(operation: str, operands: Sequence[Any]) -> Any:
    """Apply one of the core's operations to numbers, columns or `Deferred` values.

    NumPy's functions can differ from the core's in the last bit, and a solver may magnify that.
    """
    for operand in operands:
        if isinstance(operand, Deferred):
            return operand.record(operation, operands)
    rows = [len(operand) for operand in operands if np.ndim(operand)]
    values = _core.formula_apply(operation, operands, rows[0] if rows else 1)
    return values if rows else values[0]


class _Call(NamedTuple):
    function: _Function
    arguments: int


class Expression(NamedTuple):
    """Numbers, names and calls, in which each call comes after its arguments."""

    terms: tuple[float | str | _Call, ...]

    @property
    def names(self) -> list[str]:
        """The names that need a value, from left to right."""
        return list(dict.fromkeys(term for term in self.terms if isinstance(term, str)))

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """Return the value, which is NaN wherever it depends on a gap or is not defined."""
        stack: list[Any] = []
        for term in self.terms:
            if isinstance(term, _Call):
                stack[-term.arguments :] = [term.function(stack[-term.arguments :])]
            else:
                stack.append(values[term] if isinstance(term, str) else term)
        return stack[0]


def parse(text: str) -> Expression:
    """Return the operations of a formula, or refuse it."""
    if len(instance("A formula", text, str)) > LONGEST:
        raise InputError(
            f"A formula may have {LONGEST:,} characters, but this one has {len(text):,}. "
            "Work out its parts first, with prepare.Derive."
        )
    try:
        return _parsed(text)
    except InputError as error:
        raise InputError(f"The formula {text!r} {error}") from None


@functools.lru_cache(maxsize=256)  # a fit builds the same formula for every trial
def _parsed(text: str) -> Expression:
    source, leaves = _outline(text)
    try:
        pending: list[ast.expr] = [ast.parse(source, mode="eval").body]
    except (SyntaxError, RecursionError, MemoryError):
        remedy = next((_REMEDIES[str(word)] for word in leaves.values() if word in _REMEDIES), _SYNTAX)
        raise InputError(f"cannot be read. {remedy}") from None
    terms: list[float | str | _Call] = []
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Name):
            terms.append(leaves[node.id])
        else:
            function, arguments = _operation(node, leaves)
            terms.append(_Call(function, len(arguments)))
            pending += arguments
    return Expression(tuple(reversed(terms)))


def _outline(text: str) -> tuple[str, dict[str, float | str]]:
    """Return the text with a stand-in for each name and number, so that only arithmetic is left to parse."""
    words, leaves = [], dict[str, float | str]()
    for token in _TOKEN.finditer(text.rstrip()):
        if other := token["other"]:
            raise InputError(f"has {other!r}, which no formula may have. {_REMEDIES.get(other, _BACKTICKS)}")
        words.append(token["sign"] or f"_{len(leaves)}")
        if token["name"]:
            leaves[words[-1]] = token["name"].strip("`")
        elif token["number"]:
            if math.isinf(float(token["number"])):
                raise InputError(f"has {token['number']}, which is not a finite number. Give a smaller one.")
            leaves[words[-1]] = float(token["number"])
    return " ".join(words), leaves


def _folded(operation: str) -> _Function:
    return lambda values: functools.reduce(lambda a, b: operate(operation, (a, b)), values)


def _operation(node: ast.expr, leaves: Mapping[str, Any]) -> tuple[_Function, list[ast.expr]]:
    """Return the function and the arguments of a node."""
    if isinstance(node, ast.BinOp):
        return _folded(_OPERATORS[type(node.op)]), [node.left, node.right]
    if isinstance(node, ast.UnaryOp):
        negative = isinstance(node.op, ast.USub)
        return lambda values: operate("subtract", (0.0, *values)) if negative else values[0], [node.operand]
    if isinstance(node, ast.Compare):
        tests = [_OPERATORS[type(sign)] for sign in node.ops]

        def chain(values: Sequence[Any]) -> Any:
            return _folded("multiply")([operate(test, values[i : i + 2]) for i, test in enumerate(tests)])

        return chain, [node.left, *node.comparators]
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)) or node.keywords:
        raise InputError(f"cannot be read. Write decimals with a point. {_SYNTAX}")
    name = leaves[node.func.id]
    if name not in _FUNCTIONS:
        raise InputError(
            f"calls {name!r}, which is not one of its functions. {suggest(name, _FUNCTIONS)} {_SYNTAX}"
        )
    operation, count = _FUNCTIONS[name]
    if len(node.args) != (count or max(len(node.args), 2)):
        raise InputError(f"gives {name} {len(node.args)} arguments. Give it {count or '2 or more'}.")
    return functools.partial(operate, operation) if count else _folded(operation), node.args

"""Arithmetic from text. The syntax tree is checked and walked here; Python never runs it."""

import ast
import difflib
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fbdf2 import _checks
from fbdf2._text import plain

LONGEST, DEEPEST = 4000, 100


def _special(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        from scipy import special

        return getattr(special, name)(x)

    return function


def _reciprocal(name: str) -> Callable[[Any], Any]:
    return lambda x: 1 / getattr(np, name)(x)


_RECIPROCALS = {
    "sec": "cos",
    "csc": "sin",
    "cot": "tan",
    "sech": "cosh",
    "csch": "sinh",
    "coth": "tanh",
}
_ONE_ARGUMENT = (
    "sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh exp exp2 expm1 "
    "log log2 log10 log1p sqrt cbrt square abs sign floor ceil round sinc"
)
_TWO_ARGUMENTS = "arctan2 hypot minimum maximum mod power heaviside"
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _ONE_ARGUMENT.split()},
    **{name: (getattr(np, name), 2) for name in _TWO_ARGUMENTS.split()},
    **{name: (_special(name), 1) for name in ("erf", "erfc", "gamma")},
    **{name: (_reciprocal(of), 1) for name, of in _RECIPROCALS.items()},
    "where": (np.where, 3),
    "clip": (np.clip, 3),
}
FUNCTIONS |= {name.replace("arc", "a"): entry for name, entry in FUNCTIONS.items()}
FUNCTIONS |= {"min": (np.minimum, 2), "max": (np.maximum, 2), "ln": (np.log, 1)}
CONSTANTS = {"pi": math.pi, "e": math.e}
GREEK = {"π": "pi", "α": "alpha", "κ": "kappa", "ε": "epsilon", "φ": "phi"}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}

RANDOM = ("rand", "randn", "random", "uniform", "noise")
_USE_NOISE = (
    "formulas have no random numbers. For values between -0.1 and 0.1, write noise = 0.1 in "
    "[initial], which adds them to the formula"
)

_Term = Callable[[Mapping[str, Any]], Any]


def parse(text: str) -> ast.expr:
    """The syntax tree of a formula, in any of the notations that people paste."""
    if len(text) > LONGEST:
        raise ValueError(f"a formula may have {LONGEST} characters, but this has {len(text)}")
    source = " ".join(plain(text).replace("^", "**").replace("–", "-").split())
    source = re.sub(r"\.(?=[*/])", "", source)  # MATLAB's .* ./ and .^
    source = re.sub(r"\b(np|numpy|math)\.(random\.)?(?=[a-z])", "", source)
    source = re.sub(r"(?<![\w.])([\d.]+)d([+-]?\d)", r"\1e\2", source)  # Fortran's 1.0d-3
    try:
        with warnings.catch_warnings(action="error"):
            return ast.parse(source.replace("#", "?"), mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep() from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise too_deep() from None
        raise BadSyntax(
            f"{_checks.show(text)} is not a number or a formula; check its brackets, and "
            "write every product with *"
        ) from None


class BadSyntax(ValueError):
    pass


def too_deep() -> ValueError:
    return ValueError(f"the formula is nested too deeply: the limit is a depth of {DEEPEST}")


class Expression:
    """A formula in text as a function of `variables`. It may name the numbers in `parameters`.

    It is evaluated in floating point throughout, so that no power takes long. Names may have any
    case, but a parameter that is spelt exactly as given comes first.
    """

    def __init__(
        self,
        text: str,
        variables: Sequence[str] = (),
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self.text, self.variables = text, tuple(variables)
        self._constants = dict(parameters or {})
        self._constants |= {k: v for k, v in CONSTANTS.items() if k not in self._constants}
        self._used: dict[str, float] = {}
        self._term = self._compile(parse(re.sub(r"\w+", self._spelling, text)), 1)

    def _spelling(self, word: re.Match[str]) -> str:
        return word[0] if word[0] in self._constants else word[0].lower()

    def __call__(self, *values: Any) -> Any:
        with np.errstate(all="ignore"):  # callers look for values that are not finite
            return self._term(dict(zip(self.variables, values, strict=True)))

    def __repr__(self) -> str:
        return repr(self.text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash(self.text)

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text, self.variables, self._used)

    def _compile(self, node: ast.expr, depth: int) -> _Term:
        if depth > DEEPEST:
            raise too_deep()
        function: Callable[..., Any]
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                number = float(value) if value < 1e308 else math.inf
                return lambda _: number
            case ast.Name(id=name):
                return self._named(name if name in self._constants else GREEK.get(name, name))
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                return self._chain(node, depth)
            case ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)], [left, right]
            case ast.Compare(ops=[_, _, *_]) | ast.BoolOp() | ast.BinOp(op=ast.BitAnd()):
                raise ValueError(
                    f"{_checks.show(self.text)} joins comparisons; multiply them, as in "
                    "(x > 1)*(x < 2)"
                )
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                function, operands = _OPERATORS[type(sign)], [operand]
            case ast.Call(ast.Name(id=name), operands, []):
                function = _function(name, len(operands))
            case ast.Tuple():
                raise ValueError(
                    f"{_checks.show(self.text)} has a comma; write decimals with a point, and "
                    "lists in [ ] without quotes around them"
                )
            case _:
                raise ValueError(
                    f"{_checks.show(self.text)} is not allowed: formulas are arithmetic on "
                    "numbers, variables and NumPy's usual functions"
                )
        terms = [self._compile(operand, depth + 1) for operand in operands]
        return lambda values: np.asarray(function(*(term(values) for term in terms)), float)

    def _named(self, name: str) -> _Term:
        if name in self.variables:
            return lambda values: values[name]
        if name in self._constants:
            self._used[name] = number = float(self._constants[name])
            return lambda _: number
        if name in RANDOM:
            raise ValueError(_USE_NOISE)
        known = ", ".join([*self.variables, *self._constants])
        raise ValueError(f"unknown name {_checks.show(name)}; this formula may use {known}")

    def _chain(self, node: ast.expr, depth: int) -> _Term:
        """a + b − c ..., in a loop, since the tree of a flat sum is as deep as the sum is long."""
        links = []
        while isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            links.append((_OPERATORS[type(node.op)], self._compile(node.right, depth + 1)))
            node = node.left
        first = self._compile(node, depth + 1)

        def evaluate(values: Mapping[str, Any]) -> Any:
            result = first(values)
            for operator, term in reversed(links):
                result = operator(result, term(values))
            return np.asarray(result, float)

        return evaluate


def _function(name: str, arguments: int) -> Callable[..., Any]:
    if name in RANDOM:
        raise ValueError(_USE_NOISE)
    if name not in FUNCTIONS:
        nearest = difflib.get_close_matches(name, FUNCTIONS, n=1)
        hint = f"; did you mean {nearest[0]}?" if nearest else ""
        raise ValueError(f"unknown function {_checks.show(name)}{hint}")
    function, expected = FUNCTIONS[name]
    if arguments != expected:
        raise ValueError(f"{name} takes {expected} argument{'s' * (expected > 1)}, got {arguments}")
    return function

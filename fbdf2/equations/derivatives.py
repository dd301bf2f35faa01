"""The derivatives of formulas. Only the solver's speed depends on them, and no result."""

from typing import TypeAlias

from fbdf2.equations.graph import Graph, Node, walk
from fbdf2.equations.operators import Operator
from fbdf2.equations.reader import pointwise

# By each argument in turn. A function that is not listed is constant between its jumps.
_PARTIALS = {
    "multiply": ("b", "a"),
    "divide": ("1/b", "-a/b^2"),
    "power": ("b*a^(b - 1)", "a^b*log(a)"),
    "where": ("0", "where(a, 1, 0)", "where(a, 0, 1)"),
    "minimum": ("a < b", "a >= b"),
    "maximum": ("a > b", "a <= b"),
    "hypot": ("a/hypot(a, b)", "b/hypot(a, b)"),
    "arctan2": ("b/(a^2 + b^2)", "-a/(a^2 + b^2)"),
    "abs": ("sign(a)",),
    "sqrt": ("0.5/sqrt(a)",),
    "cbrt": ("1/(3*cbrt(a)^2)",),
    "exp": ("exp(a)",),
    "expm1": ("exp(a)",),
    "log": ("1/a",),
    "log1p": ("1/(1 + a)",),
    "sin": ("cos(a)",),
    "cos": ("-sin(a)",),
    "tan": ("1 + tan(a)^2",),
    "sinh": ("cosh(a)",),
    "cosh": ("sinh(a)",),
    "tanh": ("1 - tanh(a)^2",),
    "arcsin": ("1/sqrt(1 - a^2)",),
    "arccos": ("-1/sqrt(1 - a^2)",),
    "arctan": ("1/(1 + a^2)",),
    "arcsinh": ("1/sqrt(a^2 + 1)",),
    "arccosh": ("1/sqrt(a^2 - 1)",),
    "arctanh": ("1/(1 - a^2)",),
    "erf": ("2/sqrt(pi)*exp(-a^2)",),
    "erfc": ("-2/sqrt(pi)*exp(-a^2)",),
    "gamma": ("(gamma(a + 1e-6) - gamma(a - 1e-6))/2e-6",),
}

# The coefficient of each operator on each field.
Linearisation: TypeAlias = dict[tuple[int, Operator], Node]


def partials(graph: Graph, node: Node) -> dict[Node, Node]:
    """The derivatives of a pointwise formula by the fields and operators in it."""
    found = {node: graph.one}
    for part in reversed([*walk([node], lambda part: not part.is_input)]):
        for i, arg in enumerate(() if part.is_input else part.args):
            if not arg.is_live:
                continue
            if part.kind == "sum":
                slope = graph.number(part.value[i + 1])
            else:
                slope = pointwise(graph, _PARTIALS.get(part.kind, "00")[i], *part.args)
            through = graph.multiply(found[part], slope)
            found[arg] = graph.sum([(1, found.get(arg, graph.zero)), (1, through)])
    return {part: slope for part, slope in found.items() if part.is_input and part.is_live}


def linearisations(graph: Graph, formulas: list[Node], axes: int) -> list[Linearisation]:
    """Coefficients pass through operators as if constant, which is right for short waves."""
    inner: dict[Node, Linearisation] = {}

    def chain(node: Node) -> Linearisation:
        found: Linearisation = {}
        for part, slope in partials(graph, node).items():
            for key, coefficient in inner[part].items():
                through = graph.multiply(slope, coefficient)
                found[key] = graph.sum([(1, found.get(key, graph.zero)), (1, through)])
        return found

    for node in walk(formulas):
        if node.kind == "field":
            inner[node] = {(node.value, Operator((0,) * axes)): graph.one}
        elif node.kind == "operator":
            inner[node] = {(j, node.value * op): c for (j, op), c in chain(node.args[0]).items()}
    return [chain(formula) for formula in formulas]

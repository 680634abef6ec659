"""The grammar of recipe expressions: a short whitelist over Python's syntax tree.

Recipes are shared between people, so an expression is parsed and never executed.
"""

import ast
import math
import warnings
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

MAX_CHARACTERS = 1000
MAX_NODES = 400
MAX_DEPTH = 40

# Fewest and most arguments.
FUNCTIONS = {
    "abs": (1, 1),
    "floor": (1, 1),
    "log": (1, 1),
    "sqrt": (1, 1),
    "missing": (1, 1),
    "column": (1, 1),
    "mean": (1, MAX_NODES),
    "min": (1, MAX_NODES),
    "max": (1, MAX_NODES),
    "coalesce": (1, MAX_NODES),
}

_PLAIN_NODES = (
    *(ast.Name, ast.Load, ast.IfExp, ast.BoolOp, ast.And, ast.Or),
    *(ast.UnaryOp, ast.Not, ast.USub, ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div),
    *(ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
_REMEDIES: dict[type, str] = {
    ast.BitAnd: "write `and` for `&`",
    ast.BitOr: "write `or` for `|`",
    ast.Invert: "write `not` for `~`",
    ast.Is: "write `missing(x)` to test for a missing value",
    ast.IsNot: "write `not missing(x)` to test for a value",
    ast.Mod: "`%` is not an operator here; for R's `x %in% c(1, 2)` write `x in [1, 2]`",
    ast.Attribute: "write a name that has a dot as `column('a.b')`",
}


def parse(expression: str) -> ast.expr:
    """The tree of an expression; a ValueError says what in it is not allowed."""
    if len(expression) > MAX_CHARACTERS:
        raise ValueError(f"an expression has at most {MAX_CHARACTERS} characters; derive its parts")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(expression.replace("\n", " ").strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else "it is malformed"
        raise ValueError(
            f"cannot read `{expression}` ({reason}); write it like "
            "`age >= 18 and diagnosis in [1, 2] and sex == 'female'`"
        ) from None
    if sum(isinstance(node, ast.expr) for node in ast.walk(tree)) > MAX_NODES:
        raise ValueError(f"an expression has at most {MAX_NODES} terms; derive its parts")
    _check(tree, depth=1)
    return tree


def names_in(expression: str) -> set[str]:
    """The columns and derived variables that an expression reads."""
    nodes = list(ast.walk(parse(expression)))
    functions = {node.func for node in nodes if isinstance(node, ast.Call)}
    return {name for node in nodes if node not in functions and (name := name_of(node))}


def name_of(node: ast.AST) -> str | None:
    match node:
        case ast.Name(id=name):
            return name
        case ast.Call(func=ast.Name(id="column"), args=[ast.Constant(value=str(name))]):
            return name
    return None


def _check(node: ast.AST, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise ValueError(f"an expression nests at most {MAX_DEPTH} deep; derive its parts")
    for child in _allowed_children(node):
        _check(child, depth + 1)


def _allowed_children(node: ast.AST) -> list[ast.AST]:
    match node:
        case ast.Constant(value=str() | None):
            return []
        case ast.Constant(value=int(value) | float(value)):
            if abs(value) > 2**53 or not math.isfinite(value):
                raise ValueError("a number in an expression must lie within ±2^53")
            return []
        case ast.Call():
            return _arguments(node)
        case ast.Compare():
            return _compared(node)
    if isinstance(node, _PLAIN_NODES):
        return list(ast.iter_child_nodes(node))
    shown = ast.unparse(node) or type(node).__name__
    raise ValueError(_REMEDIES.get(type(node), f"`{shown}` is not allowed in an expression"))


def _arguments(call: ast.Call) -> list[ast.AST]:
    function = call.func.id if isinstance(call.func, ast.Name) else ""
    if function not in FUNCTIONS:
        raise ValueError(
            f"`{ast.unparse(call.func)}` is not allowed; the functions are {', '.join(FUNCTIONS)}"
        )
    fewest, most = FUNCTIONS[function]
    if call.keywords or not fewest <= len(call.args) <= most:
        count = "one value" if most == 1 else "one or more values"
        raise ValueError(f"`{function}` takes {count}, without keywords")
    if function == "column" and not name_of(call):
        raise ValueError("`column` takes a name in quotes, as in column('Age in years')")
    return list(call.args)


def _compared(comparison: ast.Compare) -> list[ast.AST]:
    match comparison:
        case ast.Compare(
            ops=[ast.In() | ast.NotIn()],
            comparators=[ast.List(elts=choices) | ast.Tuple(elts=choices)],
        ) if choices:
            operands = [comparison.left, *choices]
        case _ if any(isinstance(test, ast.In | ast.NotIn) for test in comparison.ops):
            raise ValueError("`in` takes one list of values, as in `x in [1, 2]`")
        case _:
            operands = [comparison.left, *comparison.comparators]
    if any(isinstance(operand, ast.Constant) and operand.value is None for operand in operands):
        raise ValueError(_REMEDIES[ast.Is])
    return [*comparison.ops, *operands]


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int | float) else value


def _parsed(expression: str) -> str:
    parse(expression)
    return expression.replace("\n", " ").strip()


Expression = Annotated[str, BeforeValidator(_as_text), AfterValidator(_parsed)]

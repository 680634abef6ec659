"""Recipe expressions: a short whitelist over Python's syntax, and their values over a table."""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Annotated, Any, Literal

import polars as pl
from pydantic import AfterValidator, BeforeValidator

from refanchor_data.anchors.fields import RecipeProblem, label_of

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

Wanted = Literal["number", "condition"]

_OPERATORS: dict[type, Callable[[Any, Any], pl.Series]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.And: operator.and_,
    ast.Or: operator.or_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_OF_ONE: dict[str, Callable[[pl.Series], pl.Series]] = {
    "abs": pl.Series.abs,
    "floor": pl.Series.floor,
    "log": pl.Series.log,
    "sqrt": pl.Series.sqrt,
}
_OF_SEVERAL = {"mean": pl.mean_horizontal, "min": pl.min_horizontal, "max": pl.max_horizontal}


class Variables:
    """Columns of numbers, text or conditions. `faults` names a text column's first non-number."""

    def __init__(
        self, columns: Mapping[str, pl.Series], rows: int, faults: Mapping[str, str]
    ) -> None:
        self.faults = dict(faults)
        self.columns = dict(columns)
        self.rows = rows

    def evaluate(self, expression: str, key: str, wanted: Wanted | None = None) -> pl.Series:
        """`key` is the expression's place in the recipe."""
        tree = parse(expression)
        compute = {"number": self._number, "condition": self._condition, None: self._value}[wanted]
        try:
            return compute(tree)
        except RecipeProblem as problem:
            raise RecipeProblem(f"{key}: {problem}") from None

    def _value(self, node: ast.expr) -> pl.Series:
        if name := name_of(node):
            return self.columns[name]
        match node:
            case ast.Constant(value=value):
                constant = float(value) if type(value) is int else value
                return pl.Series([constant]).new_from_index(0, self.rows)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return ~self._condition(operand)
            case ast.UnaryOp(operand=operand):
                return -self._number(operand)
            case ast.BinOp(left=left, op=sign, right=right):
                return finite(_OPERATORS[type(sign)](self._number(left), self._number(right)))
            case ast.BoolOp(op=word, values=values):
                return reduce(_OPERATORS[type(word)], map(self._condition, values))
            case ast.Compare():
                return self._comparison(node)
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                holds, (yes, no) = self._condition(test), self._alike([body, otherwise])
                return pl.select(pl.when(holds).then(yes).when(~holds).then(no)).to_series()
            case ast.Call(func=ast.Name(id=function), args=arguments):
                return self._call(function, arguments)
        raise AssertionError(f"the grammar let {ast.dump(node)} through")

    def _call(self, function: str, arguments: Sequence[ast.expr]) -> pl.Series:
        if function == "missing":
            return self._value(arguments[0]).is_null()
        if function == "coalesce":
            return pl.select(pl.coalesce(self._alike(arguments))).to_series()
        numbers = [self._number(argument) for argument in arguments]
        if function in _OF_ONE:
            return finite(_OF_ONE[function](numbers[0]))
        frame = pl.DataFrame({str(place): values for place, values in enumerate(numbers)})
        return finite(frame.select(_OF_SEVERAL[function](pl.all())).to_series())

    def _comparison(self, node: ast.Compare) -> pl.Series:
        if isinstance(choices := node.comparators[0], ast.List | ast.Tuple):
            value, *allowed = self._alike([node.left, *choices.elts])
            found = reduce(operator.or_, (value == choice for choice in allowed))
            return ~found if isinstance(node.ops[0], ast.NotIn) else found
        operands = [node.left, *node.comparators]
        if all(isinstance(test, ast.Eq | ast.NotEq) for test in node.ops):
            values = self._alike(operands)
        else:
            values = [self._number(operand) for operand in operands]
        tests = zip(node.ops, pairwise(values), strict=True)
        return reduce(operator.and_, (_OPERATORS[type(test)](*pair) for test, pair in tests))

    def _alike(self, nodes: Sequence[ast.expr]) -> list[pl.Series]:
        """Values that are compared or chosen between must be of one kind."""
        values = [self._value(node) for node in nodes]
        typed = [
            (node, series)
            for node, series in zip(nodes, values, strict=True)
            if series.null_count() < self.rows
        ]
        for (node, series), (other_node, other) in pairwise(typed):
            if series.dtype != other.dtype:
                raise RecipeProblem(
                    f"{_described(node, series)}, but {_described(other_node, other)}. "
                    f"Make them of one kind.{self._fault(node) or self._fault(other_node)}"
                )
        kind = typed[0][1].dtype if typed else pl.Float64()
        return [self._as(series, kind) for series in values]

    def _number(self, node: ast.expr) -> pl.Series:
        values = self._value(node)
        if values.dtype == pl.String and values.null_count() < self.rows:
            raise RecipeProblem(
                f"{_described(node, values)}, where a number is needed.{self._fault(node)}"
            )
        return self._as(values, pl.Float64())

    def _condition(self, node: ast.expr) -> pl.Series:
        values = self._value(node)
        if values.dtype != pl.Boolean and values.null_count() < self.rows:
            raise RecipeProblem(
                f"{_described(node, values)}, where a condition is needed. Compare it with a "
                "value, as in `smoker == 1`."
            )
        return self._as(values, pl.Boolean())

    def _fault(self, node: ast.expr) -> str:
        fault = self.faults.get(name_of(node) or "")
        return f" {fault}. If that means no answer, list it under `missing`." if fault else ""

    def _as(self, values: pl.Series, kind: pl.DataType) -> pl.Series:
        if values.null_count() == self.rows:
            return pl.Series(dtype=kind).clear(self.rows)
        return values.cast(kind)


def finite(values: pl.Series) -> pl.Series:
    """NaN and infinity become missing: polars would rank them above every number."""
    return pl.select(pl.when(values.is_finite()).then(values)).to_series()


def labels_of(values: pl.Series) -> pl.Series:
    """Levels as text, written as a recipe's keys are."""
    distinct = values.drop_nulls().unique()
    if distinct.is_empty():
        return values.cast(pl.String)
    labels = [label_of(value) for value in distinct]
    return values.replace_strict(distinct, labels, default=None, return_dtype=pl.String)


def _described(node: ast.expr, values: pl.Series) -> str:
    if values.dtype == pl.String:
        return f"`{ast.unparse(node)}` is text"
    return f"`{ast.unparse(node)}` is {'a condition' if values.dtype == pl.Boolean else 'a number'}"

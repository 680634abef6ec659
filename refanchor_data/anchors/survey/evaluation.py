"""Computes recipe expressions over a table. A missing value makes a result missing, unless
`and` or `or` is settled by its other side."""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, Literal

import polars as pl

from refanchor_data.anchors.fields import label_of
from refanchor_data.anchors.problems import RecipeProblem
from refanchor_data.anchors.survey.language import name_of, parse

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

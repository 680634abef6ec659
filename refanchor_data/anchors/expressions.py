"""Recipe expressions: a short whitelist over Python's syntax, and their values over a table."""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from typing import Annotated, Any, Literal

import polars as pl
from pydantic import AfterValidator, BeforeValidator

from refanchor_data.anchors.fields import RecipeError, label_of
from refanchor_data.io.cells import folded
from refanchor_data.io.display import some_of

MAX_CHARACTERS = 1000
MAX_NODES = 400
MAX_DEPTH = 40
# Single precision holds about seven digits, and sums of doubles miss zero by about 1e-16.
_NEARLY_EQUAL = 1e-7
_NEARLY_ZERO = 1e-12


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
    """Return an expression's syntax tree, or raise a ValueError that says what is not allowed."""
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


@dataclass
class Remarks:
    """What a build has to say about a survey, sorted as `Construction` describes."""

    warnings: list[str] = field(default_factory=list)
    corrections: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


class Variables:
    """Columns of numbers, text or conditions, over which expressions are evaluated.

    `faults` names a text column's first cell that is not a number. Comparisons that may not do
    what they say are noted in `remarks`.
    """

    def __init__(
        self, columns: Mapping[str, pl.Series], rows: int, faults: Mapping[str, str]
    ) -> None:
        self.faults = dict(faults)
        self.columns = dict(columns)
        self.rows = rows
        self.remarks = Remarks()
        self._key = ""

    def evaluate(self, expression: str, key: str, wanted: Wanted | None = None) -> pl.Series:
        """Return an expression's value in each row. `key` is its place in the recipe."""
        tree, self._key = parse(expression), key
        compute = {"number": self._number, "condition": self._condition, None: self._value}[wanted]
        try:
            return compute(tree)
        except RecipeError as problem:
            raise RecipeError(f"{key}: {problem}") from None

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
            self._check_named_values(node.left, value, choices.elts, is_equality=True)
            value = _in_any_case(value)
            found = reduce(operator.or_, (value == _in_any_case(choice) for choice in allowed))
            return ~found if isinstance(node.ops[0], ast.NotIn) else found
        operands = [node.left, *node.comparators]
        is_equality = all(isinstance(test, ast.Eq | ast.NotEq) for test in node.ops)
        values = self._alike(operands) if is_equality else list(map(self._number, operands))
        for operand, value in zip(operands, values, strict=True):
            self._check_named_values(operand, value, operands, is_equality=is_equality)
        tests = zip(node.ops, pairwise(map(_in_any_case, values)), strict=True)
        return reduce(operator.and_, (_OPERATORS[type(test)](*pair) for test, pair in tests))

    def _check_named_values(
        self, node: ast.expr, values: pl.Series, others: Sequence[ast.expr], *, is_equality: bool
    ) -> None:
        """Note constants among `others` that `values` never take, or take only nearly."""
        named = [constant for other in others if (constant := _constant(other)) is not None]
        present = values.drop_nulls().unique().sort()
        if not named or _constant(node) is not None or present.is_empty():
            return
        subject = f"{self._key}: `{ast.unparse(node)}`"
        if values.dtype == pl.String:
            absent = self._absent_texts(subject, present.to_list(), list(map(str, named)))
        elif values.dtype == pl.Float64:
            self._note_near_misses(subject, values, list(map(float, named)))
            absent = [label_of(each) for each in named if float(each) not in present]
        else:
            return
        if absent and is_equality:
            known = some_of([label_of(value) for value in present.head(1000)], 8)
            message = f"{subject} is never {' or '.join(absent)}. Its values are {known}."
            # A code that nobody gave may be harmless. Text that matches nothing is a misspelling.
            if values.dtype == pl.String and len(absent) == len(named):
                self.remarks.errors.append(f"{message} Name one of them, or remove the test.")
            else:
                self.remarks.warnings.append(message)

    def _absent_texts(self, subject: str, present: list[str], named: list[str]) -> list[str]:
        absent = []
        for text in named:
            spellings = [each for each in present if folded(each) == folded(text)]
            if not spellings:
                absent.append(f"'{text}'")
            elif others := [f"'{each}'" for each in spellings if each not in named]:
                self.remarks.corrections.append(
                    f"{subject} has {some_of(others, 4)}, which was matched with '{text}'."
                )
        return absent

    def _note_near_misses(self, subject: str, values: pl.Series, named: list[float]) -> None:
        for number in named:
            gap = (values - number).abs()
            near = values.filter((gap > 0) & (gap <= _NEARLY_EQUAL * abs(number) + _NEARLY_ZERO))
            # One person may lie that close by chance; several with one value have been rounded.
            if len(near) > near.n_unique():
                self.remarks.warnings.append(
                    f"{subject} is nearly but not exactly {number:g} for {len(near)} people, as "
                    f"in {near[0]!r}, so rounding decides their side of the test. Round the "
                    "column, or put the cut between two of its values."
                )

    def _alike(self, nodes: Sequence[ast.expr]) -> list[pl.Series]:
        """Evaluate expressions that must all be numbers, all text or all conditions."""
        values = [self._value(node) for node in nodes]
        typed = [
            (node, series)
            for node, series in zip(nodes, values, strict=True)
            if series.null_count() < self.rows
        ]
        for (node, series), (other_node, other) in pairwise(typed):
            if series.dtype != other.dtype:
                raise RecipeError(
                    f"{_described(node, series)}, but {_described(other_node, other)}. "
                    f"Make them of one kind.{self._fault(node) or self._fault(other_node)}"
                )
        kind = typed[0][1].dtype if typed else pl.Float64()
        return [self._as(series, kind) for series in values]

    def _number(self, node: ast.expr) -> pl.Series:
        values = self._value(node)
        if values.dtype == pl.String and values.null_count() < self.rows:
            raise RecipeError(
                f"{_described(node, values)}, where a number is needed.{self._fault(node)}"
            )
        return self._as(values, pl.Float64())

    def _condition(self, node: ast.expr) -> pl.Series:
        values = self._value(node)
        if values.dtype != pl.Boolean and values.null_count() < self.rows:
            raise RecipeError(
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


def _constant(node: ast.expr) -> str | float | None:
    match node:
        case ast.Constant(value=str() | int() | float() as value):
            return value
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as value)):
            return -value
    return None


def _in_any_case(values: pl.Series) -> pl.Series:
    """Fold text as a trial table's filters do, so that 'yes' equals 'Yes'."""
    if values.dtype != pl.String or not values.count():
        return values
    distinct = values.drop_nulls().unique()
    return values.replace(distinct, [folded(text) for text in distinct])


def finite(values: pl.Series) -> pl.Series:
    """Make NaN and infinity missing, since polars would rank them above every number."""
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

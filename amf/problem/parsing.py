"""From the text of an expression to a list of steps. Python's parser reads it; nothing runs it."""

import ast
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NoReturn

from amf.errors import InputError, suggestion
from amf.problem import operations
from amf.problem.operations import FUNCTIONS, Operation

MAX_CHARACTERS = 20_000
MAX_DEPTH = 250
MAX_STEPS = 100_000  # once the named expressions are written out
STATISTICS = {"expected": 1, "std": 1, "quantile": 2, "probability": 1}  # and their arguments
START = "start."
DOT_RULE = "has a dot, which only start.NAME and CASE.NAME may have"

_WORD = re.compile(r"(?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|[^\W\d]\w*")
_ARITHMETIC = {
    ast.Add: operations.ADD,
    ast.Sub: operations.SUBTRACT,
    ast.Mult: operations.MULTIPLY,
    ast.Div: operations.DIVIDE,
    ast.Pow: operations.POWER,
}
_TYPESET = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{GREATER-THAN OR EQUAL TO}": ">=",
        "\N{LESS-THAN OR EQUAL TO}": "<=",
    }
)
_TOO_DEEP = f"it is nested deeper than the limit of {MAX_DEPTH}; write long sums as sum([a, b, c])"


@dataclass(frozen=True)
class Call:
    operation: Operation
    operands: tuple[int, ...]  # earlier steps

    def shifted(self, by: int) -> "Call":
        return Call(self.operation, tuple([k + by for k in self.operands]))


Step = str | float | Call  # a name, a number, or an operation


@dataclass(frozen=True)
class Comparison:
    """One side minus the other, so that it holds when its steps give `>= 0`, or `== 0`."""

    steps: list[Step]
    is_equality: bool


@dataclass(frozen=True)
class Statistic:
    """Of a probability, `steps` give a margin: the event is that it is negative, or else zero."""

    kind: str
    steps: list[Step]
    level: list[Step] = field(default_factory=list)  # of a quantile
    is_strict: bool = True  # a margin of zero is not the event


@dataclass(frozen=True)
class Scope:
    """A problem's named expressions, and the statistics that have been met in it.

    A named expression is written out where it is used. A statistic is a name: its own text.
    """

    definitions: Mapping[str, str] = field(default_factory=dict)
    statistics: dict[str, Statistic] = field(default_factory=dict)


@dataclass(frozen=True)
class _Within:
    """What encloses the text that is being read."""

    definitions: tuple[str, ...] = ()
    statistic: str = ""
    prefix: str = ""  # of each name: `start.`, or nothing


def parse_value(text: str, scope: Scope | None = None) -> list[Step]:
    parser = _Parser(text, scope)
    if isinstance(parser.tree, ast.Compare):
        raise InputError("it is a comparison, which belongs in subject_to")
    return parser.steps_of(parser.tree)


def parse_comparisons(text: str, scope: Scope | None = None) -> list[Comparison]:
    """Read a constraint; `a <= b <= c` is two comparisons."""
    parser = _Parser(text, scope)
    tree = parser.tree
    if not isinstance(tree, ast.Compare):
        raise InputError("a constraint needs >=, <= or ==, as in 'cl >= 0.5'")
    comparisons = []
    sides = itertools.pairwise([tree.left, *tree.comparators])
    for sign, (left, right) in zip(tree.ops, sides, strict=True):
        if not isinstance(sign, ast.GtE | ast.LtE | ast.Eq):
            meant = {ast.Gt: " Did you mean '>='?", ast.Lt: " Did you mean '<='?"}
            raise InputError(f"only >=, <= and == compare.{meant.get(type(sign), '')}")
        larger, smaller = (right, left) if isinstance(sign, ast.LtE) else (left, right)
        steps = parser.steps_of(ast.BinOp(larger, ast.Sub(), smaller))
        comparisons.append(Comparison(steps, isinstance(sign, ast.Eq)))
    return comparisons


class _Parser:
    def __init__(self, text: str, scope: Scope | None) -> None:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"it is longer than the limit of {MAX_CHARACTERS:,} characters")
        self._scope, self._within = scope, _Within()
        self._names: list[str] = []
        self._steps: list[Step] = []
        text = " ".join(text.translate(_TYPESET).split())
        if not text:
            raise InputError("it is empty")
        if stray := re.search(r"[^\w\s.,:()\[\]+\-*/<>=]", text):
            meant = " Did you mean '**' for a power?" if stray[0] == "^" else ""
            raise InputError(f"{stray[0]!r} has no meaning in an expression.{meant}")
        try:
            self.tree = ast.parse(_WORD.sub(self._disguise, text), mode="eval").body
        except (RecursionError, MemoryError):
            raise InputError(_TOO_DEEP) from None
        except SyntaxError as error:
            raise InputError(_explain(error, text)) from None

    def _disguise(self, word: re.Match[str]) -> str:
        # `lambda` and `yield` are good names to an engineer, and Python would respell others.
        if word["number"]:
            return word[0]
        self._names.append(word[0])
        return f" _{len(self._names) - 1}"[word.start() == 0 :]

    def _name(self, disguised: str) -> str:
        return self._names[int(disguised[1:])]

    def _text(self, node: ast.AST) -> str:
        return re.sub(r"\b_\d+\b", lambda word: self._name(word[0]), ast.unparse(node))

    def _refuse(self, node: ast.AST, why: str) -> NoReturn:
        raise InputError(f"'{self._text(node)[:60]}' {why}")

    def steps_of(self, tree: ast.expr) -> list[Step]:
        if _depth(tree) > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        self._steps = []
        try:
            self._visit(tree)
        except RecursionError:
            raise InputError(_TOO_DEEP) from None
        return self._steps

    def _add(self, step: Step) -> int:
        if len(self._steps) >= MAX_STEPS:
            raise InputError(f"written out, it has more than the limit of {MAX_STEPS:,} terms")
        self._steps.append(step)
        return len(self._steps) - 1

    def _visit(self, node: ast.expr) -> int:
        match node:
            case ast.Constant(int() | float() as number) if abs(number) < 1e308:
                return self._add(float(number))
            case ast.Name() | ast.Attribute():
                return self._named(self._dotted(node))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._visit(operand)
            case ast.UnaryOp(ast.USub(), operand):
                operation, operands = operations.NEGATE, [operand]
            case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
                operation, operands = _ARITHMETIC[type(sign)], [left, right]
            case ast.List([_, *_] as operands):
                operation = operations.JOIN
            case ast.Subscript(vector, index):
                operation, operands = operations.selection(self._slice(index)), [vector]
            case ast.Call(ast.Name(name), arguments, []) if self._name(name) in STATISTICS:
                return self._statistic(node, self._name(name), arguments)
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(self._name(name), arguments)
            case ast.Call(ast.Attribute()):
                self._refuse(node, "is not allowed: call functions by their bare names, as sqrt(x)")
            case _:
                self._refuse(node, "is not allowed: use numbers, names, + - * / ** and functions")
        return self._add(Call(operation, tuple([self._visit(operand) for operand in operands])))

    def _named(self, name: str) -> int:
        bare, within = name.removeprefix(START), self._within
        prefix = within.prefix or name.removesuffix(bare)
        if not self._scope or bare not in self._scope.definitions:
            return self._add(prefix + bare)
        if bare in within.definitions:
            raise InputError(f"'{bare}' would be computed from itself")
        inner = _Parser(self._scope.definitions[bare], self._scope)
        inner._within = replace(within, definitions=(*within.definitions, bare), prefix=prefix)
        inner._steps = self._steps
        return inner._visit(inner.tree)

    def _statistic(self, node: ast.expr, kind: str, arguments: list[ast.expr]) -> int:
        within, steps = self._within, self._steps
        if not self._scope:
            self._refuse(node, "is a statistic of many runs, and belongs in [problem]")
        if within.statistic or within.prefix:
            outer = within.statistic or f"{START}NAME"
            self._refuse(node, f"is a statistic, and cannot stand within {outer}")
        if len(arguments) != STATISTICS[kind]:
            raise InputError(f"{kind} takes {STATISTICS[kind]} argument(s), not {len(arguments)}")
        self._within = replace(within, statistic=kind)
        if kind == "probability":
            statistic = self._event(arguments[0])
        else:
            term, *level = map(self.steps_of, arguments)
            statistic = Statistic(kind, term, level[0] if level else [])
        self._within, self._steps = within, steps
        self._scope.statistics[self._text(node)] = statistic
        return self._add(self._text(node))

    def _event(self, node: ast.expr) -> Statistic:
        """`a < b < c` is the event that both hold."""
        order = ast.Lt | ast.LtE | ast.Gt | ast.GtE
        if not isinstance(node, ast.Compare) or not all(isinstance(s, order) for s in node.ops):
            self._refuse(node, "is no event: compare with < or >, as in probability(margin < 0)")
        self._steps, margins = [], []
        sides = itertools.pairwise([node.left, *node.comparators])
        for sign, pair in zip(node.ops, sides, strict=True):
            smaller, larger = pair if isinstance(sign, ast.Lt | ast.LtE) else pair[::-1]
            margins.append(self._visit(ast.BinOp(smaller, ast.Sub(), larger)))
            if len(margins) == 2:
                margins = [self._add(Call(FUNCTIONS["max"][2], tuple(margins)))]
        is_strict = any(isinstance(sign, ast.Lt | ast.Gt) for sign in node.ops)
        return Statistic("probability", self._steps, is_strict=is_strict)

    def _dotted(self, node: ast.expr) -> str:
        match node:
            case ast.Name(name):
                return self._name(name)
            case ast.Attribute(ast.Name() | ast.Attribute() as owner, name):
                return f"{self._dotted(owner)}.{self._name(name)}"
        return self._refuse(node, DOT_RULE)

    def _call(self, name: str, arguments: list[ast.expr]) -> int:
        if name not in FUNCTIONS:
            known = [*FUNCTIONS, *(STATISTICS if self._scope else ())]
            raise InputError(f"there is no function '{name}'. {suggestion(name, known)}")
        forms = FUNCTIONS[name]
        operands = [self._visit(argument) for argument in arguments]
        while name in ("min", "max") and len(operands) > 2:
            operands[-2:] = [self._add(Call(forms[2], tuple(operands[-2:])))]
        if len(operands) not in forms:
            counts = " or ".join(map(str, forms))
            raise InputError(f"{name} takes {counts} argument(s), not {len(operands)}")
        return self._add(Call(forms[len(operands)], tuple(operands)))

    def _slice(self, index: ast.expr) -> slice:
        if not isinstance(index, ast.Slice):
            position = self._integer(index)
            return slice(position, position + 1 or None)
        first, last, stride = (
            part and self._integer(part) for part in (index.lower, index.upper, index.step)
        )
        if stride == 0:
            self._refuse(index, "has a step of zero")
        return slice(first, last, stride)

    def _integer(self, node: ast.expr) -> int:
        match node:
            case ast.Constant(int() as number):
                return number
            case ast.UnaryOp(ast.USub(), ast.Constant(int() as number)):
                return -number
        return self._refuse(node, "is not a whole number, as an index must be")


def _depth(tree: ast.AST) -> int:
    depth, nodes = 0, [tree]
    while nodes:
        nodes = [child for node in nodes for child in ast.iter_child_nodes(node)]
        depth += 1
    return depth


def _explain(error: SyntaxError, text: str) -> str:
    if "too many nested" in error.msg:
        return "it has more than the limit of 200 brackets within one another"
    if swapped := re.search("=[<>]", text):
        return f"'{swapped[0]}' is not a comparison. Did you mean '{swapped[0][::-1]}'?"
    if re.search("(?<![<>=])=(?!=)", text):
        return "'=' is not a comparison. Did you mean '=='?"
    if text.count("(") != text.count(")") or text.count("[") != text.count("]"):
        return "its brackets do not match"
    return "it is not a valid expression; look for a missing or doubled operator"

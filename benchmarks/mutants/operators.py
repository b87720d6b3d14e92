"""Small mechanical changes to Python source, each of which may be a bug.

mutmut and cosmic-ray ask whether a test suite fails. Here the question is whether a run's result and verdict
change, in a process that is forked once for each mutant, so the few operators are written out.
"""

import ast
import copy
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

_SWAPS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.BitOr: ast.BitAnd,
    ast.BitAnd: ast.BitOr,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}
_OPPOSITES = {"min": "max", "max": "min", "any": "all", "all": "any"}


@dataclass(frozen=True)
class Mutant:
    file: Path
    line: int
    kind: str
    before: str
    after: str
    place: int
    """The changed node's position in `ast.walk`."""

    def __str__(self) -> str:
        return f"{self.file}:{self.line} [{self.kind}] {self.before[:70]!r} -> {self.after[:70]!r}"

    def tree(self) -> ast.Module:
        tree = ast.parse(self.file.read_text())
        target = list(ast.walk(tree))[self.place]
        changed = dict(_changes(target))[self.kind]

        class Plant(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> ast.AST:
                return ast.copy_location(changed, node) if node is target else self.generic_visit(node)

        return ast.fix_missing_locations(Plant().visit(tree))


def mutants_of(file: Path, lines_run: Collection[int]) -> Iterator[Mutant]:
    """Only statements inside functions are changed, and only on lines that run."""
    tree = ast.parse(file.read_text())
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)]
    inside = {
        id(node) for function in functions for statement in function.body for node in ast.walk(statement)
    }
    for place, node in enumerate(ast.walk(tree)):
        if id(node) in inside and getattr(node, "lineno", None) in lines_run:
            for kind, changed in _changes(node):
                before, after = (ast.unparse(version).partition("\n")[0] for version in (node, changed))
                yield Mutant(file, node.lineno, kind, before, after, place)


def _changes(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    def altered(**fields: object) -> ast.AST:
        twin = copy.copy(node)
        vars(twin).update(fields)
        return twin

    match node:
        case ast.BinOp(op=op) | ast.AugAssign(op=op) | ast.BoolOp(op=op) if type(op) in _SWAPS:
            yield "operator", altered(op=_SWAPS[type(op)]())
        case ast.Compare(ops=[op, *rest]) if type(op) in _SWAPS:
            yield "comparison", altered(ops=[_SWAPS[type(op)](), *rest])
        case ast.If(test=test) | ast.IfExp(test=test):
            yield "condition", altered(test=ast.UnaryOp(ast.Not(), test))
        case ast.UnaryOp(op=ast.Not() | ast.USub(), operand=operand):
            yield "sign", operand
        case ast.Constant(value=bool(value)):
            yield "constant", ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield "constant", ast.Constant(value + 1)
        case ast.Name(id=name) if name in _OPPOSITES:
            yield "extreme", altered(id=_OPPOSITES[name])
        case (
            ast.Expr(value=ast.Call() | ast.Await()) | ast.Assign(targets=[ast.Attribute() | ast.Subscript()])
        ):
            yield "deletion", ast.Pass()

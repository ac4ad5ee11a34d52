"""A copy of the checker in which each guard can be watched and taken out.

A guard is one conjunct of a condition on which acceptance depends: that of a `require`, of a `raise`, of a `case`,
of a lemma's answer or of a claim to be complete. A call of a function that only checks is a guard too.
The helpers that read a field or count work have their guards counted once, not at each call.
"""

import ast
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

import topokura_exact

SOURCES = Path(topokura_exact.__file__).parent / "verify"
_CHECKS = ("check_", "_check_", "_require_", "only", "finish", "settle", "exclude", "enclose", "cover")
_CHECKS += ("_remember", "edges_at_rest", "_winding_shift")
_LIMITS = ("check_room",)
_NO_LEMMAS = ("has_header", "has_fields", "_more")
_FAILURES = ("None", "False", "arb('nan')")
_PATIENCE = 10_000


@dataclass(frozen=True, eq=False)
class Guard:
    function: str
    text: str
    line: int

    def __str__(self):
        return f"{self.function}: {self.text}"


class GuardedChecker:
    """Its attributes are the checker's modules. `tripped` collects the guards that object; `off` are ignored."""

    def __init__(self, package="guarded_verify"):
        self.guards, self.tripped, self.off, self._ignored = [], set(), (), 0
        self._package = package
        sys.modules[package] = ModuleType(package)
        sys.modules[package].__path__ = []
        for path in sorted(SOURCES.glob("[a-z]*.py")):
            self._load(path.stem)

    def _load(self, name):
        if (full := f"{self._package}.{name}") in sys.modules:
            return
        path = SOURCES / f"{name}.py"
        tree = ast.parse(path.read_text("utf-8"))
        for node in tree.body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("topokura_exact.verify"):
                for needed in node.module.split(".")[2:] or [alias.name for alias in node.names]:
                    self._load(needed)
                node.module = node.module.replace("topokura_exact.verify", self._package)
        module = sys.modules[full] = ModuleType(full)
        vars(module).update(__package__=self._package, _guards=self)
        tree = ast.fix_missing_locations(_Marker(name, self.guards).visit(tree))
        exec(compile(tree, path, "exec"), vars(module))
        setattr(self, name, module)
        setattr(sys.modules[self._package], name, module)

    def run(self, sample, without=()):
        """What a function of this checker returns or raises, as text, and the guards that objected."""
        self.tripped, self.off, self._ignored = set(), without, 0
        try:
            return str(sample(self)), self.tripped
        except Exception as error:
            return f"{type(error).__name__}: {error}", self.tripped
        finally:
            self.off = ()

    def condition(self, number, value, passes):
        is_array = isinstance(value, np.ndarray)
        if bool(value.all() if is_array else value) == passes or not self._is_off(number, objects=True):
            return value
        return np.full(value.shape, passes) if is_array else passes

    def statement(self, number, run):
        if not self._is_off(number, objects=False):
            try:
                run()
            except Exception:
                self.tripped.add(self.guards[number])
                raise

    def throw(self, error):
        raise error

    def _is_off(self, number, *, objects):
        if objects:
            self.tripped.add(self.guards[number])
        if self.guards[number] not in self.off:
            return False
        self._ignored += 1
        if self._ignored > _PATIENCE:
            raise RuntimeError("without this guard it does not end")
        return True


@cache
def guarded_checker():
    return GuardedChecker()


def _called(node):
    return ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""


def _is_compound(node):
    return any(
        isinstance(part, ast.BoolOp | ast.BitAnd) or len(getattr(part, "ops", ())) > 1
        for part in ast.walk(node)
    )


class _Marker(ast.NodeTransformer):
    def __init__(self, module, guards):
        self._module, self._guards, self._function = module, guards, None

    def visit_FunctionDef(self, node):
        outer, self._function = self._function, node
        self.generic_visit(node)
        self._function = outer
        return node

    def visit_Expr(self, node):
        call, name = node.value, _called(node.value)
        if name in ("require", "demand") and self._function.name != "demand":
            call.args[0] = self._split(call.args[0], True)
        elif name == "_limit":
            call.args = [self._split(excess, False) for excess in call.args]
        elif name.startswith(_CHECKS) and name not in _LIMITS:
            return self._statement(node, call)
        return node

    def visit_Raise(self, node):
        return self._statement(node, ast.Call(ast.parse("_guards.throw").body[0].value, [node.exc], []))

    def visit_If(self, node):
        last = node.body[-1]
        fails = isinstance(last, ast.Return) and last.value and ast.unparse(last.value) in _FAILURES
        if (isinstance(last, ast.Raise) or fails) and len(node.body) <= 2:
            node.test = self._split(node.test, False)
            return node
        if (
            isinstance(getattr(node.test, "op", None), ast.Or)
            and _called(getattr(last, "value", 0)) == "require"
        ):
            node.test = self._split(node.test, False)
        return self.generic_visit(node)

    def visit_match_case(self, node):
        node.guard = node.guard and self._split(node.guard, True)
        return self.generic_visit(node)

    def visit_Return(self, node):
        value, function = node.value, self._function
        if isinstance(value, ast.IfExp) and {*map(ast.unparse, (value.body, value.orelse))} & {*_FAILURES}:
            value.test = self._split(value.test, ast.unparse(value.orelse) in _FAILURES)
        elif ast.unparse(function.returns) == "bool" and function.name not in _NO_LEMMAS:
            if not isinstance(value, ast.Constant):
                node.value = self._split(value, True)
        elif _called(value) in ("Tally", "of") and ast.unparse(value.args[-1]) != "True":
            value.args[-1] = self._split(value.args[-1], True)
        return node

    def _split(self, node, passes):
        """Mark each part of a condition that must equal `passes` by itself."""
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                node.operand = self._split(operand, not passes)
            case ast.BoolOp(op, values) if isinstance(op, ast.And) == passes:
                node.values = [self._split(value, passes) for value in values]
            case ast.BoolOp(_, values):  # The parts before the last are exemptions.
                values[-1] = self._split(values[-1], passes)
            case ast.BinOp(left, ast.BitAnd(), right) if passes:
                node.left, node.right = self._split(left, True), self._split(right, True)
            case ast.Compare(left, ops, rest) if passes and len(ops) > 1:
                links = zip([left, *rest], ops, rest, strict=False)
                parts = [ast.copy_location(ast.Compare(a, [op], [b]), b) for a, op, b in links]
                return ast.BoolOp(ast.And(), [self._split(part, True) for part in parts])
            case ast.Call(ast.Name(name), [ast.GeneratorExp(item) as items]) if _is_compound(item) and (
                name == ("all" if passes else "any")
            ):
                items.elt = self._split(item, passes)
            case ast.Starred(ast.GeneratorExp(item) as items):
                items.elt = self._split(item, passes)
            case ast.Call(ast.Name("bool"), [item]) if _is_compound(item):
                node.args = [self._split(item, passes)]
            case ast.Call(ast.Attribute(item, "all")) if _is_compound(item):
                node.func.value = self._split(item, passes)
            case ast.Name(name) if assignment := self._compound_assignment(name):
                assignment.value = self._split(assignment.value, passes)
            case _:
                number = self._new(node, "" if passes else "not ")
                marked = ast.parse(f"_guards.condition({number}, 0, {passes})").body[0].value
                marked.args[1] = node
                return marked
        return node

    def _compound_assignment(self, name):
        for node in ast.walk(self._function):
            if (
                isinstance(node, ast.Assign)
                and ast.unparse(node.targets[0]) == name
                and _is_compound(node.value)
            ):
                return node
        return None

    def _statement(self, node, call):
        marked = ast.parse(f"_guards.statement({self._new(node, '')}, lambda: 0)").body[0]
        marked.value.args[1].body = call
        return marked

    def _new(self, node, prefix):
        place = f"{self._module}.{self._function.name}"
        self._guards.append(Guard(place, prefix + ast.unparse(node), node.lineno))
        return len(self._guards) - 1

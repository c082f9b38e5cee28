"""Slips that Python has hidden by the time that a problem is made, and that only its source shows."""

import ast
import contextlib
import functools
from collections.abc import Iterator

import sympy as sp

from .timing import YEARS

_Found = Iterator[tuple[int, str]]
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)


@functools.lru_cache(maxsize=4)
def _parsed(text: str) -> ast.Module:
    try:
        return ast.parse(text)
    except (SyntaxError, ValueError, RecursionError):  # Running it reports these.
        return ast.Module([], [])


def source_cautions(text: str, line: int | None = None) -> list[str]:
    """With `line`, functions that do not hold that line are left out."""
    nodes: list[ast.AST] = [_parsed(text)]
    for node in nodes:
        if line is None or not isinstance(node, _SCOPES) or node.lineno <= line <= (node.end_lineno or line):
            nodes.extend(ast.iter_child_nodes(node))
    checks = (
        _operators,
        _overwritten_terms,
        _repeated_keys,
        _reassigned_keys,
        _lost_terms,
        _lost_variants,
        _lost_brackets,
        _crossed_names,
        _fields,
    )
    found: set[tuple[int, str]] = set()
    for check in checks:
        with contextlib.suppress(RecursionError):  # A generated sum of thousands of terms.
            found.update(check(nodes))
    return [f"line {number}: {words}" for number, words in sorted(found)]


def _operators(nodes: list[ast.AST]) -> _Found:
    for node in nodes:
        match node:
            case ast.BinOp(ast.Compare(), ast.BitXor()) | ast.BinOp(ast.Name(), ast.BitXor(), ast.Constant(1)):
                pass  # Conditions, and indices paired off.
            case ast.BinOp(_, ast.BitXor()):
                yield node.lineno, f"^ in {ast.unparse(node)} is Python's exclusive or, not a power; write **"
            case ast.BinOp(ast.Constant(int(top)), ast.FloorDiv(), ast.Constant(int(bottom))) if top < bottom:
                yield node.lineno, f"{top} // {bottom} is 0, as // drops the fraction; write /"
            case ast.BinOp(ast.BinOp(base, ast.Pow(), ast.Constant(1)), ast.Div(), ast.Constant(int(root))):
                cure = f"for a root write {ast.unparse(base)} ** (1 / {root})"
                yield node.lineno, f"{ast.unparse(node)} is {ast.unparse(base)} / {root}; {cure}"
            case ast.BinOp(ast.BinOp() as rest, ast.Add(), ast.Name(name)) if name in _operands(rest, ast.Add):
                yield node.lineno, f"{name} is added twice in {ast.unparse(node)}; look for the name that is missing"


def _overwritten_terms(nodes: list[ast.AST]) -> _Found:
    unread: dict[str, int] = {}
    for statement in ast.iter_child_nodes(nodes[0]):
        for node in ast.walk(statement):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
                unread.pop(node.id, None)
        match statement:
            case ast.Assign([ast.Name(name)], ast.BinOp()):
                if name in unread:
                    cause = f"{name} is defined again before its definition in line {unread[name]} is used"
                    yield statement.lineno, f"{cause}; give each term a name of its own"
                unread[name] = statement.lineno


def _repeated_keys(nodes: list[ast.AST]) -> _Found:
    for node in nodes:
        seen = set()
        for key in filter(None, node.keys) if isinstance(node, ast.Dict) else ():
            name = ast.unparse(key)
            if name in seen and not any(isinstance(part, ast.Call) for part in ast.walk(key)):
                yield key.lineno, f"the key {name} is written twice in a dictionary, and the last wins; keep one"
            seen.add(name)


def _reassigned_keys(nodes: list[ast.AST]) -> _Found:
    """`rates[I] = ...` twice, in a run of statements that only fill dictionaries."""
    seen = set()
    for statement in ast.iter_child_nodes(nodes[0]):
        match statement:
            case ast.Assign([ast.Subscript(ast.Name(), ast.Name() | ast.Constant()) as entry], value):
                if (name := ast.unparse(entry)) in seen and name not in ast.unparse(value):
                    yield statement.lineno, f"{name} is written twice, and the last wins; keep one"
                seen.add(name)
            case _:
                seen.clear()


def _lost_terms(nodes: list[ast.AST]) -> _Found:
    for node in nodes:
        match node:
            case ast.Expr(ast.BinOp() | ast.UnaryOp()) if (term := ast.unparse(node)).startswith(("+", "-")):
                yield node.lineno, f"{term} stands alone and is lost; put brackets round a sum that runs over lines"


def _lost_variants(nodes: list[ast.AST]) -> _Found:
    for statement in ast.iter_child_nodes(nodes[0]):
        match statement:
            case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), "variant"))):
                cure = f"write {name} = {ast.unparse(statement)}"
                yield statement.lineno, f"variant gives a new problem and leaves {name} as it was; {cure}"


def _lost_brackets(nodes: list[ast.AST]) -> _Found:
    for node in nodes:
        match node:
            case ast.BinOp(ast.BinOp(top, ast.Div(), ast.Name(bottom)), ast.Add()) if bottom in _operands(
                top, ast.Mult
            ):
                cure = "put brackets round a sum that divides"
                yield node.lineno, f"{ast.unparse(node)} divides by {bottom} alone, which cancels; {cure}"


def _operands(node: ast.AST, operator: type[ast.operator]) -> list[str]:
    """The names that a chain of one operator joins. A product's sign is ignored."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, operator):
        return _operands(node.left, operator) + _operands(node.right, operator)
    if isinstance(node, ast.UnaryOp) and operator is ast.Mult:
        return _operands(node.operand, operator)
    return [node.id] if isinstance(node, ast.Name) else []


def _crossed_names(nodes: list[ast.AST]) -> _Found:
    for node in nodes:
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Call(function, [ast.Constant(str(spelling))])):
                variables, names = [*map(ast.unparse, targets)], spelling.replace(",", " ").split()
                if not ast.unparse(function).endswith("symbols") or len(variables) != len(names):
                    continue
                for k, (variable, name) in enumerate(zip(variables, names)):
                    if name != variable and (name in variables or name in names[:k]):
                        cure = "give the same names on both sides, in the same order"
                        yield node.lineno, f"the variable {variable} holds the symbol named {name!r}; {cure}"
                        break


def _fields(nodes: list[ast.AST]) -> _Found:
    for call in nodes:
        fields = {each.arg: each.value for each in call.keywords} if isinstance(call, ast.Call) else {}
        for node in ast.walk(fields["running_cost"]) if "running_cost" in fields else ():
            match node:
                case ast.BinOp(ast.Name() | ast.BinOp(_, ast.Mult(), ast.Name()), ast.Mult(), ast.Constant(2)):
                    yield node.lineno, f"{ast.unparse(node)} doubles; for a square write ** 2"
        match fields.get("horizon"):
            case ast.BinOp(ast.Constant(int(last)), ast.Sub(), ast.Constant(int(first))) as node:
                if YEARS[0] <= first < last <= YEARS[1] and "time_unit" not in fields:
                    cure = "multiply it by 365, or give yearly rates and time_unit='year'"
                    yield node.lineno, f"the horizon {last} - {first} is {last - first} days; {cure}"


def borrowed_names(text: str, namespace: dict[str, object]) -> list[str]:
    """Names such as gamma and S, which the code computes with as if they were its symbols but which are SymPy's own."""
    found = set()
    for node in ast.walk(_parsed(text)):
        match node:
            case ast.BinOp(left, _, right) | ast.Compare(left, _, [right]):
                found |= {each.id for each in (left, right) if isinstance(each, ast.Name)}
            case ast.UnaryOp(_, ast.Name(name)):
                found.add(name)
            case ast.Dict(keys):
                found |= {each.id for each in keys if isinstance(each, ast.Name)}
    return sorted(name for name in found - {"pi", "oo"} if name in vars(sp) and namespace.get(name) is vars(sp)[name])

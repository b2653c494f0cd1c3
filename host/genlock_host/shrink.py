"""Make a firmware module smaller and quicker before it is compiled, without changing what it does.

MicroPython folds a `const` only inside its own module: an imported one costs a name on the heap
and a look-up at each use. Here every constant is folded wherever it is used, and what only the
type checker reads is dropped.
"""

import ast
from typing import Any

Constants = dict[str, dict[str, int]]  # by module, then by name

# These are importable by users, so their constants stay as names too.
_PUBLIC = ("genlock.chips", "genlock.compat")


def _is_const(node: ast.AST) -> bool:
    match node:
        case ast.Assign(targets=[ast.Name()], value=ast.Call(func=ast.Name(id="const"))):
            return True
    return False


def find_constants(source: str) -> dict[str, int]:
    """The public `NAME = const(NUMBER)` lines of a module."""
    found = {}
    for node in ast.parse(source).body:
        match node:
            case ast.Assign(
                targets=[ast.Name(id=name)],
                value=ast.Call(func=ast.Name(id="const"), args=[ast.Constant(value=int(value))]),
            ) if not name.startswith("_"):
                found[name] = value
    return found


class _Shrinker(ast.NodeTransformer):
    def __init__(self, module: str, constants: Constants, viper: bool) -> None:
        self._module = module
        self._constants = constants
        self._viper = viper
        self._names = dict(constants[module])
        self._aliases: dict[str, dict[str, int]] = {}

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        known, kept = self._constants.get(node.module or "", {}), []
        for alias in node.names:
            name, submodule = alias.asname or alias.name, f"{node.module}.{alias.name}"
            if alias.name in known:
                self._names[name] = known[alias.name]
            # The compiler knows `const` and `ptr32` by name.
            elif alias.name not in ("const", "ptr32") or self._module == "genlock.compat":
                self._aliases[name] = self._constants.get(submodule, {})
                kept.append(alias)
        node.names = kept
        return node if kept else None

    def visit_Assign(self, node: ast.Assign) -> Any:
        name = getattr(node.targets[0], "id", None)
        folded = _is_const(node) and name in self._names and not self._module.startswith(_PUBLIC)
        return None if folded or name == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        return self.generic_visit(node) if node.value else None

    def visit_If(self, node: ast.If) -> Any:
        if getattr(node.test, "id", None) == "TYPE_CHECKING":
            return [self.visit(statement) for statement in node.orelse]
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        if not self._viper:
            node.decorator_list = [
                mark for mark in node.decorator_list if ast.unparse(mark) != "micropython.viper"
            ]
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if isinstance(node.ctx, ast.Load):
            if node.id == "TYPE_CHECKING":
                return ast.Constant(False)
            if node.id in self._names:
                return ast.Constant(self._names[node.id])
        return node

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        known = self._aliases.get(getattr(node.value, "id", ""), {})
        return ast.Constant(known[node.attr]) if node.attr in known else self.generic_visit(node)


def shrink(module: str, source: str, constants: Constants, viper: bool = True) -> str:
    """Without `viper`, viper functions become plain ones, for a runtime that has none."""
    return ast.unparse(_Shrinker(module, constants, viper).visit(ast.parse(source)))

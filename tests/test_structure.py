"""What a newcomer relies on: every module says what it is for, and so does whatever another module uses."""

import ast
import doctest
from importlib import import_module

import pytest
from support import ROOT

TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_text("utf-8"))
    for path in sorted((ROOT / "symq").rglob("*.py"))
    if path.name != "__main__.py"
}


def used_elsewhere():
    """(module, name) for each import from the package, and for each attribute of a module that was imported whole."""
    for tree in TREES.values():
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        pairs = [(node.module, alias.name) for node in imports for alias in node.names]
        whole = {name: f"{module}.{name}" for module, name in pairs}
        dotted = (
            node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name)
        )
        yield from pairs
        yield from ((whole.get(node.value.id), node.attr) for node in dotted)


def test_every_module_has_a_docstring():
    assert [module for module, tree in TREES.items() if not ast.get_docstring(tree)] == []


def test_whatever_another_module_uses_has_a_docstring():
    used, kinds = set(used_elsewhere()), ast.FunctionDef | ast.ClassDef
    definitions = ((module, node) for module, tree in TREES.items() for node in tree.body if isinstance(node, kinds))
    assert [(m, node.name) for m, node in definitions if (m, node.name) in used and not ast.get_docstring(node)] == []


@pytest.mark.parametrize("module", [module for module, tree in TREES.items() if ">>>" in ast.unparse(tree)])
def test_the_examples_in_docstrings(module):
    outcome = doctest.testmod(import_module(module))
    assert outcome.attempted and not outcome.failed

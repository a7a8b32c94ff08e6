"""Modules keep out of each other's private names."""

import ast
from pathlib import Path

import jaxlife as jl


def private_reads(source):
    """Private attributes of other objects, and private imports, that a module does not define."""
    nodes = list(ast.walk(ast.parse(source)))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    for node in nodes:
        if isinstance(getattr(node, "ctx", None), ast.Store):
            own.add(getattr(node, "attr", None) or getattr(node, "id", None))
    read = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls")
    }
    read |= {each.name for node in nodes if isinstance(node, ast.ImportFrom) for each in node.names}
    return {name for name in read - own if name.startswith("_") and not name.endswith("__")}


def test_no_module_reads_anothers_private_attributes():
    assert private_reads("from a import _b\nfit._c\nself._d") == {"_b", "_c"}
    of_named_tuples = {"_replace", "_asdict", "_make", "_fields"}
    # SciPy's CensoredData has no public columns, and NumPy no public list of processor features.
    of_others = {"_uncensored", "_left", "_right", "_interval"} | {"_core", "_multiarray_umath"}
    of_others |= {"_get_source", "_shared_strings"}  # openpyxl's, whose version is pinned
    of_others |= {"_exit"}  # os._exit is public, despite its name
    for file in Path(jl.__file__).parent.rglob("*.py"):
        assert private_reads(file.read_text("utf-8")) <= of_named_tuples | of_others, file

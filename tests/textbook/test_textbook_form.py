"""The textbook forms stay short, stand alone, and are all in the manual."""

import ast
import inspect
import re
from pathlib import Path

from checkout import ROOT

from entrofilter import textbook

NODES = [
    node
    for path in Path(textbook.__file__).parent.glob("*.py")
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
]


def test_no_function_is_over_forty_lines():
    functions = [node for node in NODES if isinstance(node, ast.FunctionDef)]
    assert functions
    assert not [node.name for node in functions if node.end_lineno - node.lineno + 1 > 40]


def test_it_imports_nothing_of_ours():
    imports = [node for node in NODES if isinstance(node, ast.ImportFrom)]
    modules = [name.name for node in NODES if isinstance(node, ast.Import) for name in node.names]
    modules += [node.module for node in imports if node.level == 0]
    assert all(node.level <= 1 for node in imports)
    allowed = {"collections", "dataclasses", "functools", "typing", "numpy", "scipy"}
    assert {module.split(".")[0] for module in modules} <= allowed


def test_each_function_warns_of_round_off_and_names_its_twin():
    for name in textbook.__all__:
        if inspect.isfunction(function := getattr(textbook, name)):
            assert "No defence against round-off" in function.__doc__, name
            assert re.search(r"Fast twin: .*`entrofilter\.|no fast twin", function.__doc__), name


def test_the_manual_has_every_name_in_its_table_and_its_reference():
    page = (ROOT / "book/textbook.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\.\. auto\w+:: (\w+)", page, re.MULTILINE)) == textbook.__all__
    first_cells = " ".join(re.findall(r"^\|(.*?)\|", page, re.MULTILINE))
    assert set(textbook.__all__) <= set(re.findall(r"`(\w+)`", first_cells))

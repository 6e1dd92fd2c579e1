"""Rules about the source that no linter holds."""

import ast
import inspect
import typing
from pathlib import Path

import control
import pytest

import control_lqrext as lx
from control_lqrext import matlab

SOURCES = sorted(Path(lx.__file__).parent.rglob("*.py"))
PUBLIC = [getattr(x, name) for x in (lx, lx.plants, matlab) for name in x.__all__]
FUNCTIONS = [item for item in PUBLIC if inspect.isfunction(item)] + [
    method
    for item in PUBLIC
    if inspect.isclass(item)
    for name, method in inspect.getmembers(item, inspect.isfunction)
    if not name.startswith("_")
]


def is_tolerance(node):
    value = getattr(node, "value", None) if isinstance(node, ast.Constant) else None
    return isinstance(value, float | complex) and value and not 1e-3 < abs(value) < 1e3


def test_every_tolerance_has_a_name():
    bare = [
        f"{path.name}:{node.lineno}"
        for path in SOURCES
        if path.parent.name != "plants"
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if is_tolerance(node)
    ]
    assert bare == []


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: f.__qualname__)
def test_public_types_say_something(function):
    hints = typing.get_type_hints(function, localns=vars(lx))
    if function.__name__.endswith("plot"):
        assert hints["return"] is control.ControlPlot
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            del hints[parameter.name]
    assert [name for name, hint in hints.items() if hint is typing.Any] == []


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: f.__qualname__)
def test_help_shows_type_aliases_by_name(function):
    for parameter in inspect.signature(function).parameters.values():
        assert len(str(parameter)) < 100

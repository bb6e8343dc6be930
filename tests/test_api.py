"""The public names: their types, their docstrings, and their calls in the script for mypy."""

import inspect
import re
from pathlib import Path

import pytest

import explo2_sparse as ex

PUBLIC = {name: getattr(ex, name) for name in ex.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
SCRIPT = Path(__file__).with_name("users_script.py")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_is_documented_and_its_result_exported(name):
    function = FUNCTIONS[name]
    assert "Returns\n" in function.__doc__
    assert ">>> " in function.__doc__
    assert f"ex.{name}(" in SCRIPT.read_text()
    returned = str(inspect.signature(function).return_annotation)
    assert {*re.findall(r"explo2_sparse[\w.]*\.(\w+)", returned)} <= {*PUBLIC}


def test_no_public_parameter_is_untyped():
    classes = [value for value in PUBLIC.values() if inspect.isclass(value)]
    members = [m for c in classes for n, m in vars(c).items() if n == "__init__" or n[0] != "_"]
    everything = [*FUNCTIONS.values(), *members, *(getattr(ex.plot, n) for n in ex.plot.__all__)]
    untyped = [
        (function.__qualname__, name)
        for function in filter(inspect.isfunction, everything)
        for name, parameter in inspect.signature(function).parameters.items()
        if str(parameter.annotation) == "typing.Any" and parameter.kind != parameter.VAR_KEYWORD
    ]
    assert untyped == []
    assert all(c.__doc__ and not c.__doc__.startswith(f"{c.__name__}(") for c in classes)

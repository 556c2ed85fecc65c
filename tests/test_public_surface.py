"""What users' programs may rely on. Lines may be added to the list, but none may change."""

import dataclasses
import inspect
from operator import attrgetter
from pathlib import Path

import typer

import jaxterm as jt
from jaxterm.cli.commands import app

LINES = Path(__file__).with_name("public_surface.txt").read_text("utf-8").splitlines()
PYTHON = [line for line in LINES if not line.startswith("jaxterm ")]
MADE_BY_JAXTERM = {
    "Backtest", "FilterResult", "Fit", "InputError", "Maximum", "Model", "Posterior",
    "ResultWarning", "Samples", "SmoothedStates",
}  # fmt: skip
"""Classes whose constructors are not public."""


def described(name):
    """A name with its arguments and their defaults, if it takes any."""
    owner, _, member = name.rpartition(".")
    if owner and dataclasses.is_dataclass(cls := getattr(jt, owner)):
        if member in cls.__dataclass_fields__:
            return name
    elif owner and member in cls.__annotations__:
        return name
    found = attrgetter(name)(jt)
    if not callable(found) or name in MADE_BY_JAXTERM:
        return name
    signature = inspect.signature(found)
    plain = [
        x.replace(annotation=x.empty) for x in signature.parameters.values() if x.name != "self"
    ]
    return f"{name}{inspect.Signature(plain)}"


def commands():
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        flags = [flag for x in command.params for flag in (*x.opts, *x.secondary_opts)]
        yield " ".join(["jaxterm", name, *sorted(x for x in flags if x.startswith("-"))])


def test_the_public_names_are_those_listed_and_each_is_described():
    names = [line.partition("(")[0] for line in PYTHON]
    assert sorted(jt.__all__) == [name for name in names if "." not in name]
    assert all(getattr(jt, name).__doc__ for name in jt.__all__)


def test_arguments_and_defaults_are_those_listed():
    assert [described(line.partition("(")[0]) for line in PYTHON] == PYTHON


def test_commands_and_flags_are_those_listed():
    assert list(commands()) == [line for line in LINES if line not in PYTHON]

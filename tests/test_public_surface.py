"""What users' programs may rely on. The list only gains lines.

A name with new arguments, or a command with new flags, gets a further line that extends the others.
"""

import dataclasses
import inspect
import re
from operator import attrgetter
from pathlib import Path

import typer

import jaxterm as jt
from jaxterm.cli.commands import app

LINES = Path(__file__).with_name("public_surface.txt").read_text("utf-8").splitlines()
PYTHON = [line for line in LINES if not line.startswith("jaxterm ")]
MADE_BY_JAXTERM = {
    "ACM", "Backtest", "BondPanel", "FilterResult", "Fit", "InputError", "Maximum", "Model",
    "Posterior", "Price", "ResultWarning", "Samples", "SmoothedStates",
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


def parts(line):
    """The name, the arguments that may be given by position, and the other arguments or flags."""
    if line.startswith("jaxterm "):
        return " ".join(line.split()[:2]), [], set(line.split()[2:])
    name, _, rest = line.partition("(")
    arguments = re.split(r", (?=[a-z_*])", rest.removesuffix(")")) if rest[:-1] else []
    star = [*arguments, "*"].index("*")
    return name, arguments[:star], set(arguments[star + 1 :])


def current():
    return [*map(described, dict.fromkeys(parts(line)[0] for line in PYTHON)), *commands()]


def test_the_public_names_are_those_listed_and_each_is_described():
    names = {parts(line)[0] for line in PYTHON}
    assert set(jt.__all__) == {name for name in names if "." not in name}
    assert all(getattr(jt, name).__doc__ for name in jt.__all__)


def test_every_argument_default_and_flag_is_listed():
    assert [line for line in current() if line not in LINES] == []


def test_every_listed_call_still_works():
    now = {name: rest for name, *rest in map(parts, current())}
    for name, positional, others in map(parts, LINES):
        ours, further = now[name]
        assert ours[: len(positional)] == positional, name
        assert others <= further, name
        assert all("=" in x or x[0] == "-" for x in {*ours, *further} - {*positional, *others}), (
            name
        )

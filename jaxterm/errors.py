"""The one error and the one warning that jaxterm raises, and checks of plain options."""

import warnings
from collections.abc import Collection, Iterable
from numbers import Integral


class InputError(ValueError):
    """Bad input. The message says what was expected, what came and the likely cure."""


class ResultWarning(UserWarning):
    """A result that should not be taken at face value. Its summary says the same."""


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}.")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{name} must be one of {listed}, got {value!r}.")


def announce(messages: Iterable[str]) -> None:
    """Warn on behalf of the public function that calls this."""
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=3)

"""Results hand out copies of their arrays and tables, so that editing one changes no result."""

import copy
from collections.abc import Callable
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)


def copied_on_access(*names: str) -> Callable[[Class], Class]:
    """Decorate a dataclass, above `@dataclass`, so that reading those fields gives deep copies."""

    def decorate(cls: Class) -> Class:
        for name in names:
            setattr(cls, name, _CopiedField(name))
        return cls

    return decorate


class _CopiedField:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self if instance is None else copy.deepcopy(vars(instance)[self._name])

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self._name] = value

"""The names of the single numbers within array-valued parameters, for tables and messages."""

from collections.abc import Mapping

import numpy as np

from jaxterm.parameters.space import Space

Entry = tuple[str, tuple[int, ...]]
"""A parameter's name and an index into it."""


def entry_labels(space: Space, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Entry]:
    """Labels such as `noise_sd[3M]` for the distinct entries, declared parameters first."""
    declared, entries = space.declared, {}
    for name in {**declared, **shapes}:
        parameter, shape = declared.get(name), shapes[name]
        shown = parameter.constraint.distinct(shape) if parameter else np.ones(shape, bool)
        labels = parameter.labels if parameter else None
        for index in map(tuple, np.argwhere(shown).tolist()):
            place = labels[index[0]] if labels else ",".join(map(str, index))
            entries[f"{name}[{place}]" if index else name] = name, index
    return entries


def entry_draws(draws: Mapping[str, np.ndarray], entry: Entry) -> np.ndarray:
    """One entry's draws, by chain and draw."""
    name, index = entry
    return np.moveaxis(draws[name], (0, 1), (-2, -1))[index]

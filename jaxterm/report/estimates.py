"""The table of estimates as a report shows it: in the usual units, with factors by name."""

from typing import Any

import numpy as np
import pandas as pd

from jaxterm.data.display import Table
from jaxterm.models.shared.units import Unit
from jaxterm.parameters.labels import entry_labels
from jaxterm.parameters.space import Space

_UNITLESS = ("ess_bulk", "ess_tail", "r_hat", "note")


def estimates(result: Any) -> Table:
    """Of a fit or a posterior. A model that declares no units keeps its parameters as they are."""
    table = result.summary().dropna(axis=1, how="all")
    table = table.drop(columns=[name for name in table if (table[name] == "").all()])
    units, rows = result.model.parameter_units, []
    if not units or table.empty:
        rates = result.model.describes_rates
        return Table(f"Estimates{', with rates in decimals per year' if rates else ''}", table)
    shapes = {name: x.shape for name, x in result.params.items()}
    skipped = 2 if hasattr(result, "draws") else 0  # The axes of chains and draws.
    shapes |= {name: x.shape[skipped:] for name, x in result.derived.items()}
    entries = entry_labels(Space.of(result.model.parameters(result.panel)), shapes)
    factors = result._estimated.factor_labels()
    for label in table.index:
        name, index = entries[label]
        unit = units.get(name, Unit("", 1, ()))
        places = [factors[i] if k in unit.factor_axes else i for k, i in enumerate(index)]
        if index and unit.factor_axes:
            label = f"{name}[{', '.join(map(str, places))}]"
        if unit.name != "ratio" and any(x in result.panel.macro for x in places):
            unit = Unit("as in the fit")
        rows.append((label, unit.name, unit.scale))
    labels, names, scales = zip(*rows, strict=True)
    scaled = table.columns.difference(_UNITLESS)
    table[scaled] = table[scaled].mul(np.array(scales), axis=0)
    table.insert(1, "unit", names)
    note = "As in the fit means yields in decimals, and each macro series in its own units."
    table = table.set_axis(pd.Index(labels))
    return Table("Estimates", table, note=note if len(result.panel.macro.columns) else "")

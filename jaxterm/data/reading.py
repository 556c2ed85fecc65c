"""Reading yields from a file."""

from pathlib import Path

import pandas as pd

from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError


def read_yields(path: str | Path, units: str | None = None) -> YieldPanel:
    """Read a CSV with dates in its first column and maturities such as 3M in its header."""
    try:
        frame = pd.read_csv(path, index_col=0)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from None
    return YieldPanel.from_frame(frame, units or "percent")

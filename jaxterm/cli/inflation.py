"""The `inflation` command's work: fit both curves, and lay out the split of the breakeven rate."""

from typing import Any

import pandas as pd

import jaxterm as jt
from jaxterm.cli import inputs, premia, results
from jaxterm.cli.options import Data, Specification
from jaxterm.errors import InputError


def estimate(data: Data, spec: Specification, starts: int) -> Any:
    """A saved result, or else a fit to the month ends of a handful of maturities."""
    if results.saved_files(data):
        return results.result(data, spec, on_days=True)
    results.refuse_refit(spec)
    if not (data.files and spec.real):
        raise InputError(
            "Give a file of nominal yields and --real FILE, as in jaxterm inflation nominal.csv "
            "--real real.csv --price-index cpi.csv, or give a saved fit."
        )
    panel, read = inputs.read(data, convert=True)
    panel, notes = premia.suited(jt.AFNS().prepare(panel), data, 10)
    panel = inputs.completed(panel, (*read, *notes), spec)
    inputs.tell(f"Using {panel}.")
    return jt.fit(inputs.one_model(spec), panel, fixed=inputs.fixed(spec), starts=starts)


def split(result: Any, at: list[str], length: str | None) -> pd.DataFrame:
    """In decimals, with a row for each date and maturity."""
    parts = result.breakeven(at, length=length).stack("maturity", future_stack=True)
    others = {
        "real_yield": result.real_yields(at, length=length),
        "expected_real_rate": result.expected_real_rates(at, length=length),
    }
    return parts.assign(**{name: x.stack(future_stack=True) for name, x in others.items()})

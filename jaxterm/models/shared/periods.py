"""What a discrete-time model asks of its dates and maturities, and how it knows its period."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxterm.data.grid import STEPS
from jaxterm.data.maturities import label
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError
from jaxterm.numerics.arrays import ROUNDING, is_concrete
from jaxterm.parameters.constraints import Positive
from jaxterm.parameters.declaration import Parameter, Params


def require_grid(model: object, panel: YieldPanel) -> float:
    """The step of a panel for a discrete-time model."""
    if panel.frequency is None:
        raise InputError(
            f"{type(model).__name__} is a discrete-time model and needs regular dates, but these "
            "lie on no grid. Resample with panel.select(frequency='monthly'), 'weekly' or 'daily', "
            "or use a continuous-time model such as Vasicek."
        )
    return float(panel.step)


def require_whole_periods(model: object, maturities: Float[np.ndarray, " n"], step: float) -> None:
    periods = np.asarray(maturities) / step
    off = np.abs(periods - np.maximum(np.round(periods), 1)) > 1e-3
    if off.any():
        raise InputError(
            f"{type(model).__name__} prices whole periods of {step:.4g} years, but "
            f"{', '.join(map(label, np.asarray(maturities)[off]))} is off that grid. Leave it out "
            "with panel.select(maturities=...), change the frequency, or use Vasicek."
        )


def step_parameter(step: float) -> dict[str, Parameter]:
    """Prices need the period but see no panel, so any but a month is a fixed parameter."""
    return {} if step == STEPS["monthly"] else {"step": Parameter((), Positive(), fixed=step)}


def step_of(params: Params) -> Any:
    return params.get("step", STEPS["monthly"])


def with_step(params: Params, step: float | None) -> Params:
    """The parameters with a concrete step, which must be the panel's, if that is given."""
    if step is None or "step" not in params:
        return params
    if is_concrete(params["step"]) and abs(params["step"] / step - 1) > ROUNDING:
        raise InputError(
            f"These parameters are for a period of {params['step']:.4g} years, but the panel's is "
            f"{step:.4g}. Resample it with panel.select(frequency=...)."
        )
    return params | {"step": step}

"""Starting values for a model that proposes none, from its declarations and the data's scale.

A positive parameter may be a variance, a deviation or a pure number, so each reading is a start. A
search recovers from a variance that is too large, but can stall at one that is too small.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxterm.parameters.constraints import Interval, NonNegative, Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.matrix_constraints import Covariance


def change_sd(values: Float[np.ndarray, "T n"]) -> Float[np.ndarray, " n"]:
    """The deviation of each series' changes from one value to the next, or one if it has none."""
    changes = [column.dropna().diff().std() for _, column in pd.DataFrame(values).items()]
    return np.where(np.array(changes) > 0, changes, 1.0)


def starts_from_scale(
    declared: Mapping[str, Parameter], values: Float[np.ndarray, "T n"]
) -> Iterator[Params]:
    sd, mean = change_sd(values) / 2, np.nanmean(values, axis=0)

    def start(by_name: float | None, share: float, centred: bool) -> Params:
        """Positive values are `sd` to a power, and bounded ones lie at `share` of their range."""
        found: Params = {}
        for name, parameter in declared.items():
            constraint, shape = parameter.constraint, parameter.shape
            own = shape[-1:] == sd.shape
            scale, centre = (sd, mean) if own else (np.exp(np.log(sd).mean()), mean.mean())
            power = (2 if "var" in name else 1) if by_name is None else by_name
            if isinstance(constraint, Covariance):
                found[name] = np.eye(shape[0]) * scale**2
            elif isinstance(constraint, NonNegative):
                found[name] = np.broadcast_to(scale**power, shape)
            elif isinstance(constraint, Interval) and constraint.order is None:
                low, high = constraint.low, constraint.high
                # A range that starts above zero, as that of degrees of freedom, has its own units.
                unbounded = low + (1.0 if low else scale**power)
                inside = unbounded if high == np.inf else low + share * (high - low)
                found[name] = np.broadcast_to(inside, shape)
            elif isinstance(constraint, Real) and centred:
                found[name] = np.broadcast_to(centre, shape)
        return found

    yield start(None, 0.5, centred=False)
    yield start(None, 0.9, centred=True)
    yield start(2, 0.1, centred=False)
    yield start(1, 0.75, centred=True)
    yield {}

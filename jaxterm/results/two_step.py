"""The estimates of a model that declares `two_step`, in the form that a search gives its own."""

import numpy as np
import pandas as pd

from jaxterm.errors import InputError
from jaxterm.inference.optimiser.maximum import Maximum
from jaxterm.inference.target import Target
from jaxterm.models.curve_model import Model
from jaxterm.models.padding import padded
from jaxterm.parameters.labels import entry_labels


def two_step_estimates(model: Model, target: Target) -> Maximum:
    """The sandwich covariance is the sum of the outer products of each date's influence."""
    if any(slot.pinned.any() for slot in target.space.slots):
        raise InputError(
            f"{type(model).__name__} is estimated by least squares, and cannot hold values. Leave "
            "fixed out, or use a model that is estimated by its likelihood, such as NelsonSiegel."
        )
    params, errors, influences = model.least_squares(target.data)
    sandwich = {name: np.sqrt((x**2).sum(-1)) for name, x in influences.items()}
    labels = entry_labels(target.space, {name: x.shape for name, x in params.items()})
    estimates, usual, robust, rows = (
        np.array([source[name][index] for name, index in labels.values()])
        for source in (params, errors, sandwich, influences)
    )
    columns = {"estimate": estimates, "std_error": robust, "hessian_error": usual, "note": ""}
    table = pd.DataFrame(columns, list(labels))
    log_likelihood = float(model.log_likelihood(params, padded(model, target.data)))
    return Maximum(
        params=params,
        derived={},
        hessian_errors=errors,
        sandwich_errors=sandwich,
        log_likelihood=log_likelihood,
        parameter_count=target.space.size,
        converged=True,
        warnings=(),
        maxima=pd.DataFrame([{"log_likelihood": log_likelihood, "note": "", **table["estimate"]}]),
        covariance=pd.DataFrame(rows @ rows.T, table.index, table.index),
        _table=table.rename_axis("parameter"),
        _robust=True,
    )

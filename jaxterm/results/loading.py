"""Opening a saved result."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxterm.errors import InputError
from jaxterm.io.files import as_path, saved_format
from jaxterm.io.plain import to_panel
from jaxterm.models.curve_model import Model
from jaxterm.parameters.declaration import checked_params, require_known
from jaxterm.parameters.priors import Prior
from jaxterm.results.acm import ACM
from jaxterm.results.backtest import Backtest
from jaxterm.results.fit import Fit
from jaxterm.results.posterior import Posterior
from jaxterm.results.saving import header, json_file, posterior_file

_IN_JSON: dict[str, Any] = {"fit": Fit, "acm": ACM, "backtest": Backtest}


def load(
    path: str | Path, model: Model | None = None, *, priors: Mapping[str, Prior] | None = None
) -> Any:
    """Open a result that was written by its `save` method, in this release or an earlier one.

    Nothing in the file is ever run as code.

    Args:
        path: The file. Its format is told from its content.
        model: The model, if it is one of your own.
        priors: For a posterior, any priors that were your own functions. Its `resume` and
            `marginal_likelihood` need them.

    Returns:
        A `Fit`, a `Posterior`, an `ACM` or a `Backtest`, or what `apply` or `extend` gave.

    Raises:
        InputError: If the file is damaged, foreign or from a newer release, or `model` is not the
            saved one.

    Examples:
        >>> jt.acm(jt.example_yields()).save("acm.json")
        >>> jt.load("acm.json").term_premium("10Y").shape
        (531, 1)
    """
    path = as_path(path)
    container = saved_format(path)
    try:
        if container == "netcdf":
            saved, parts = posterior_file.read(path, model)
            require_known("priors", given := {} if priors is None else priors, parts["draws"])
            result = Posterior(**parts, _priors=dict(given))
        elif container == "json":
            result = _from_json(saved := json.loads(path.read_bytes()), model, priors)
        else:
            raise InputError("it is neither a JSON nor a netCDF file that jaxterm saved")
        return result._on(to_panel(saved["applied_to"])) if saved.get("applied_to") else result
    except InputError as error:
        raise InputError(f"Cannot load {path}: {str(error).rstrip('.')}.") from None
    except posterior_file.DAMAGE as error:
        raise InputError(
            f"Cannot load {path}: it is cut short or damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or estimate again."
        ) from error


def _from_json(saved: Any, model: Model | None, priors: object) -> Any:
    kind = header.kind_of(saved, _IN_JSON)
    if priors is not None:
        raise InputError("it is no posterior, so it has no priors. Leave priors out")
    cls, own = _IN_JSON[kind], {} if kind == "acm" else {"model": header.model_of(saved, model)}
    saved = {"estimated_until": None} | saved  # Version 1 lacks it.
    result = cls(**own, **json_file.fields_in(saved, cls._SAVED))
    if kind == "fit":
        checked_params(result.params, result.model.parameters(result.panel))
    return result

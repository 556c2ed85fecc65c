"""Opening a saved result."""

from pathlib import Path

from jaxterm.api import fit_files, posterior_files
from jaxterm.api.fit import Fit
from jaxterm.api.posterior import Posterior
from jaxterm.data.files import as_path, saved_format
from jaxterm.errors import InputError
from jaxterm.models.base import Model

_DAMAGE = (OSError, ValueError, KeyError, TypeError, IndexError, AttributeError, RuntimeError)


def load(path: str | Path, model: Model | None = None) -> Fit | Posterior:
    """Open what `Fit.save` or `Posterior.save` wrote. Pass `model` if it is one of your own."""
    path = as_path(path)
    kind = saved_format(path)
    try:
        if kind == "netcdf":
            return Posterior(**posterior_files.read(path, model))
        if kind == "json":
            return Fit(**fit_files.read(path, model))
        raise InputError("it is neither the JSON of a fit nor the netCDF of a posterior")
    except InputError as error:
        raise InputError(f"Cannot load {path}: {str(error).rstrip('.')}.") from None
    except _DAMAGE as error:
        raise InputError(
            f"Cannot load {path}: it is cut short or damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or estimate again."
        ) from error

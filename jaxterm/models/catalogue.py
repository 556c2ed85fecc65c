"""The built-in models, by the names that the command and saved files know them by."""

from jaxterm.models.afns import AFNS
from jaxterm.models.base import Model
from jaxterm.models.cir import CIR
from jaxterm.models.mixture_affine import MixtureAffine
from jaxterm.models.nelson_siegel import NelsonSiegel
from jaxterm.models.vasicek import Vasicek

MODELS: dict[str, type[Model]] = {
    "mixture": MixtureAffine,
    "vasicek": Vasicek,
    "cir": CIR,
    "nelson-siegel": NelsonSiegel,
    "afns": AFNS,
}

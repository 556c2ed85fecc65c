"""`MixtureAffine`, Lemke's affine model with mixture shocks.

model     the model, its prices and its law under the pricing measure
shocks    the range of the components' deviations, and the cumulants of yield changes
"""

from jaxterm.models.flags import Flag


def _indices(text: str) -> list[int]:
    return [int(entry) for entry in text.split(",") if entry.strip()]


_LIST = "LIST", _indices, "whole numbers separated by commas"

MODELS = {"mixture": "model.MixtureAffine"}
FLAGS = {
    "mixed": Flag(str, "mixture: the mixed factors, from 0.", *_LIST),
    "priced": Flag(str, "mixture: the factors with a risk price.", *_LIST),
    "skewed": Flag(bool, "mixture: skewed shocks."),
}

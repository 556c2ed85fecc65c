"""What a user's subclass declares by overriding a method.

The library acts on a model's declarations. Users need not know them all, so this module fills them
in, once for each class, from the methods that the class replaces.
"""

from typing import Any

from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError
from jaxterm.models.advice import Advice
from jaxterm.models.identity import model_hash, same_model
from jaxterm.models.shared.pricing_law import gaussian_law

_KEEP_THE_LIKELIHOOD = {
    "parameters",
    "factor_names",
    "factor_labels",
    "prepare",
    "coordinates",
    *vars(Advice),
}
_KEEP_THE_LIKELIHOOD -= {"prior_penalty"}
"""What a subclass may override without changing the law of the data given the parameters."""


def complete_declarations(cls: Any) -> None:
    # `dataclass` leaves alone the comparisons that a class already has.
    if "__eq__" not in vars(cls) and cls.__eq__ in (object.__eq__, same_model):
        cls.__eq__, cls.__hash__ = same_model, vars(cls).get("__hash__", model_hash)
    cls.replaced_methods = replaced = _replaced_methods(cls)
    implied: dict[str, Any] = {}
    if "yields" in replaced:
        implied["linear_curve"] = False
    if "state_space" in replaced and cls.has_curve:
        implied["given_by_state_space"] = True
    if "filter" in replaced:
        implied["has_likelihood"] = True
    if "pricing" in replaced:
        implied |= {"pricing_law": gaussian_law, "pricing_steps_per_year": None}
    if replaced - _KEEP_THE_LIKELIHOOD:
        implied |= {"gibbs_samplers": {}, "particle_proposal": None}
    for name, value in implied.items():
        if _is_built_in(_owner(cls, name)):
            setattr(cls, name, value)


def usable_samplers(model: Any, panel: YieldPanel) -> dict[str, Any]:
    """The model's Gibbs samplers, unless a subclass has changed a parameter's shape or range.

    They take one block of data.
    """
    samplers = dict(model.gibbs_samplers) if len(panel.blocks) == 1 else {}
    family: Any = next(filter(_is_built_in, type(model).__mro__))
    if samplers and "parameters" in model.replaced_methods:
        declared = model.parameters(panel), family.parameters(model, panel)
        own, usual = ({k: (x.shape, x.constraint) for k, x in d.items()} for d in declared)
        samplers = samplers if own == usual else {}
    if not samplers and not model.has_likelihood:
        changed = ", ".join(sorted(model.replaced_methods - _KEEP_THE_LIKELIHOOD))
        raise InputError(
            f"{type(model).__name__} redefines {changed or 'the ranges of its parameters'}, so the "
            f"sampler of {family.__name__} does not suit it, and it has no closed-form likelihood "
            "for NUTS. Leave that as it is, and use priors= or fixed=, or write the likelihood for "
            "jt.nuts."
        )
    return samplers


def _replaced_methods(cls: type) -> frozenset[str]:
    ours = {
        name
        for base in filter(_is_built_in, cls.__mro__)
        for name, value in vars(base).items()
        if not name.startswith("__") and (callable(value) or isinstance(value, property))
    }
    return frozenset(name for name in ours if not _is_built_in(_owner(cls, name)))


def _owner(cls: type, name: str) -> Any:
    """The class that gives `cls` the attribute, or the library's base if none does."""
    return next((base for base in cls.__mro__ if name in vars(base)), Advice)


def _is_built_in(cls: type) -> bool:
    return cls.__module__.startswith("jaxterm.")

"""The choice of filter under a lower bound, where yields are not linear in the factors.

    extended     the tangent at the predicted factors
    unscented    the regression on the factors under their predicted law
    iterated     that regression once more, under the filtered law

All three start from a tangent at the first date's own factors (see `first_tangent`).
"""

from dataclasses import dataclass
from typing import Any

from jaxterm.errors import InputError, require_choice
from jaxterm.filters.checks import checked_inputs
from jaxterm.filters.linearisation import Observe, ObserveByDate, along_filter
from jaxterm.filters.sigma_points import SigmaPoints
from jaxterm.filters.state_space import StateSpace
from jaxterm.models.law_of_motion import LawOfMotion, Step

_ITERATIONS = {"unscented": 0, "iterated": 1}


def require(name: str, lower_bound: float | str | None) -> None:
    require_choice("nonlinear_filter", name, ("extended", *_ITERATIONS))
    if name != "extended" and lower_bound is None:
        raise InputError(
            f"nonlinear_filter={name!r} is for a model with a lower_bound. Without one, yields are "
            "linear in the factors. Leave it out, or give a bound such as lower_bound=0."
        )


def chosen(name: str, observe: ObserveByDate) -> ObserveByDate:
    """The observation function in the form that makes the filters linearise it that way."""
    if name == "extended":
        return observe
    if observe.by_date.weights is not None:
        raise InputError(f"nonlinear_filter={name!r} cannot use bond prices. Leave it out.")
    return ObserveByDate(SigmaPoints(observe.observe, _ITERATIONS[name]), observe.by_date)


@dataclass(frozen=True)
class SigmaPointLaw(LawOfMotion):
    """The law of motion of a model whose linear form needs more than the predicted means."""

    def linearised(
        self, ssm: StateSpace, y: Any, step: Step, observe: Observe | None = None
    ) -> StateSpace:
        if observe is None:
            return ssm
        ssm, y = checked_inputs(ssm, y)
        result = self.filter(ssm, y, step, observe)
        return along_filter(ssm, observe, y, result.filtered, result.component_probabilities)

"""The likelihood-ratio test, with a chi-square or a parametric bootstrap p-value.

The statistic is chi-square if the restricted estimates are an inner point of the full model, at
which its information matrix has full rank. Normal shocks are no such point of a mixture, whose
weights then have no effect. Nor is a variance of zero. The bootstrap needs neither condition:

    p = (1 + the number of simulated statistics that reach the observed one) / (1 + replications)
"""

import itertools
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, PRNGKeyArray
from scipy.special import chdtrc

from jaxterm.data.panel import YieldPanel
from jaxterm.errors import MOST_REPEATS, InputError, announce, require_count
from jaxterm.inference.optimiser.convergence import ON_BOUND, UNIDENTIFIED
from jaxterm.inference.optimiser.evaluations import run_task, together, visit
from jaxterm.inference.optimiser.maximum import MOST_STARTS, Maximum, find_maximum, starting_points
from jaxterm.inference.target import Target
from jaxterm.numerics.arrays import as_key
from jaxterm.numerics.progress import progress_bar
from jaxterm.parameters.declaration import Params
from jaxterm.results.comparison import require_comparable
from jaxterm.results.fit import Fit
from jaxterm.results.targets import guesses, model_target, with_padding

_SAME = 0.01
"""Log-likelihoods or statistics that differ by less are equal, as far as a search can tell."""
_DIFFERENCE = 1e-4
"""The step for numerical scores, in the coordinates of the search."""
_NO_INFORMATION = 1e-4
"""That is a standard error of 100, in coordinates whose usual size is one."""


class LikelihoodRatio(NamedTuple):
    """Twice the gain in log-likelihood, and the probability of as much under the null."""

    statistic: float
    degrees_of_freedom: int
    p_value: float


def likelihood_ratio_test(
    restricted: Fit,
    full: Fit,
    *,
    bootstrap: int | None = None,
    key: PRNGKeyArray | int = 0,
    starts: int = 8,
    progress: bool | None = None,
) -> LikelihoodRatio:
    """Test a model against a larger one that contains it.

    The p-value is the chi-square law's, with a warning wherever that law may not hold: for more
    factors or mixture components, say, or for a parameter on its bound. Use `bootstrap` there.

    Args:
        restricted: The fit of the null hypothesis.
        full: A fit with more parameters, on the same panel.
        bootstrap: A number of replications, such as 199, for a parametric bootstrap p-value. Each
            simulates the restricted fit with the panel's gaps, surveys and macro series, and fits
            both models again.
        key: The bootstrap's random key, or a whole number as a seed.
        starts: The starts of each such fit, as in `fit`. It also starts from the estimates at hand.
        progress: Whether to show the bootstrap's progress.

    Returns:
        The `statistic`, which is twice the gain in log-likelihood, the number of further parameters
        as `degrees_of_freedom`, and the `p_value`. A bootstrap's is at least `1 / (1 + bootstrap)`.

    Raises:
        InputError: If the panels differ, if `restricted` has no fewer parameters, or if a bootstrap
            is asked of an extended fit.
    """
    require_comparable([restricted, full])
    degrees = full.parameter_count - restricted.parameter_count
    if degrees <= 0:
        raise InputError(
            f"The restricted fit must come first and have fewer parameters, but it has "
            f"{restricted.parameter_count} against {full.parameter_count}."
        )
    statistic = 2 * (full.log_likelihood - restricted.log_likelihood)
    extended = bool(restricted._estimated_until or full._estimated_until)
    faults = {
        "the larger model fits worse, so the two are not nested or a search failed": (
            statistic < -_SAME
        ),
        "a fit has been extended, so it is no maximum": extended,
        "a search did not converge": not (restricted.converged and full.converged),
    }
    kind = "chi-square" if bootstrap is None else "bootstrap"
    cautions = [f"The {kind} p-value is only a guide: {why}." for why, so in faults.items() if so]
    if bootstrap is None:
        p_value = chdtrc(degrees, max(statistic, 0))
        if not extended and (why := _why_not_chi_square(restricted, full)):
            cautions.append(
                f"The chi-square p-value is only a guide: {why}. Pass bootstrap=199 for a p-value "
                "by simulation."
            )
    else:
        require_count("bootstrap", bootstrap, most=MOST_REPEATS)
        require_count("starts", starts, most=MOST_STARTS // 2)
        if extended:
            raise InputError(
                "The bootstrap compares maxima, but a fit has been extended. Fit both models again "
                "on fit.panel."
            )
        drawn, failures = _simulated(restricted, full, as_key(key), bootstrap, starts, progress)
        p_value = (1 + np.sum(drawn >= statistic - _SAME)) / (1 + bootstrap)
        if failures:
            cautions.append(
                f"In {failures} of {bootstrap} replications a search did not converge, which can "
                f"move the p-value by up to {failures / (1 + bootstrap):.2g}. Try more starts."
            )
    announce(cautions)
    return LikelihoodRatio(statistic, degrees, float(p_value))


def _why_not_chi_square(restricted: Fit, full: Fit) -> str | None:
    targets = [model_target(fit.model, fit.panel, fit.fixed) for fit in (restricted, full)]
    if restricted.model.quasi_likelihood or full.model.quasi_likelihood:
        return "one is a quasi-likelihood"
    if any(target.space.penalty or target.space.guided for target in targets):
        return "a fit maximises the likelihood times a prior, as with shrinkage"
    target = with_padding(full.model, targets[1])
    # A parameter that only the full model has gets its neutral value, such as no correlation.
    z = target.space.unconstrain(_shared(restricted.params, full.params))
    found = run_task(target, visit(z)).terms.sum()
    if not abs(found - restricted.log_likelihood) < _SAME:
        return (
            "the restricted model is not found inside the full one. With more factors or mixture "
            "components, or a lower bound, the null lies on the edge of the full model or leaves "
            "some of its parameters unidentified"
        )
    if loose := _without_information(target, z):
        return f"under the null, {loose} is on its bound or not identified"
    for fit in (restricted, full):
        notes = fit.summary()["note"]
        if names := ", ".join(notes.index[notes.isin([ON_BOUND, UNIDENTIFIED])]):
            return f"an estimate is on its bound or not identified ({names})"
    return None


def _shared(params: Params, like: Params) -> Params:
    """Those of `params` that fit `like`. A number fills an array, and a vector a diagonal."""
    shared = {}
    for name in params.keys() & like.keys():
        own, wanted = np.shape(params[name]), np.shape(like[name])
        if own in ((), wanted):
            shared[name] = params[name]
        elif len(own) == 1 and wanted == own + own:
            shared[name] = np.diag(params[name])
    return shared


def _without_information(target: Target, z: Float[np.ndarray, " p"]) -> str | None:
    """A parameter along which the scores vanish at `z`, as they do too on a coordinate's bound."""
    slots = [slot for slot, _ in target.space.entries()]
    for slot, coordinate in zip(slots, z, strict=True):
        if slot.parameter.constraint.folded and abs(coordinate) < _DIFFERENCE:
            return slot.name
    steps = _DIFFERENCE * np.eye(len(z))
    points = run_task(target, together(map(visit, [*(z + steps), *(z - steps)])))
    above, below = np.split(np.array([point.terms for point in points]), 2)
    scores = np.nan_to_num((above - below) / (2 * _DIFFERENCE))
    values, vectors = np.linalg.eigh(scores @ scores.T)
    return slots[np.abs(vectors[:, 0]).argmax()].name if values[0] < _NO_INFORMATION else None


def _simulated(
    restricted: Fit, full: Fit, key: PRNGKeyArray, count: int, starts: int, progress: bool | None
) -> tuple[Float[np.ndarray, " count"], int]:
    """Statistics under the null, and in how many of them a search did not converge."""
    statistics, failures = [], 0
    with progress_bar("Bootstrapping", count, progress) as advance:
        for i in range(count):
            own_key = jax.random.fold_in(key, i)
            panel = restricted.model.simulate(own_key, restricted.params, restricted.panel)[1]
            null = _refit(restricted, panel, [restricted.params], starts)
            # From the null's own maximum, the search cannot end far below it.
            near_null = {**full.params, **_shared(null.params, full.params)}
            other = _refit(full, panel, [near_null, full.params], starts)
            statistics.append(2 * (other.log_likelihood - null.log_likelihood))
            failures += not (null.converged and other.converged)
            advance(1)
    return np.array(statistics), failures


def _refit(fit: Fit, panel: YieldPanel, known: list[Params], starts: int) -> Maximum:
    """The search that `jt.fit` makes, and one more from each of the `known` values."""
    target = model_target(fit.model, panel, fit.fixed)
    points = starting_points(target.space, itertools.chain(known, guesses(fit.model, target)), None)
    return find_maximum(with_padding(fit.model, target), points, len(known) + starts)

"""Measurement errors of yields: their law, their declaration and their starting values."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxterm.data.bonds.block import Bonds
from jaxterm.data.panel import YieldPanel
from jaxterm.data.units import BASIS_POINT
from jaxterm.data.yields import Yields
from jaxterm.errors import InputError, require_choice
from jaxterm.models.shared.tails import Tails
from jaxterm.numerics.linalg import psd_root
from jaxterm.numerics.variates import normals
from jaxterm.parameters.constraints import NonNegative
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import InverseGamma, OnVariance

NOISE_PRIOR = OnVariance(InverseGamma(0.5, BASIS_POINT**2 / 2))
"""As much information as one pricing error of one basis point."""

_MOST_SUBSETS = 5000


class Noise(NamedTuple):
    """The errors' law. With `tails`, each date's are divided by the root of a mixing variable."""

    sd: Float[Array, "*time n"]
    tails: Tails | None = None
    tail: Any = None
    corr: Float[Array, "n n"] | None = None

    @property
    def variances(self) -> Float[Array, " n"]:
        return self.sd**2 * (1.0 if self.tails is None else self.tails.inflation(self.tail))

    def draw(self, key: PRNGKeyArray, count: int) -> Float[Array, "count n"]:
        if self.tails is None:
            drawn = normals(key, count, self.sd.shape[-1])
            return jnp.atleast_2d(self.sd) * (
                drawn if self.corr is None else drawn @ psd_root(self.corr).T
            )
        normal_key, mixing_key = jax.random.split(key)
        mixing = self.tails.draw(mixing_key, self.tail, count)
        return Noise(self.sd).draw(normal_key, count) / jnp.sqrt(mixing)[:, None]


def require_noise(noise: str) -> None:
    require_choice("noise", noise, ("common", "per-maturity"))


def noise_parameter(noise: str | tuple, panel: YieldPanel) -> Parameter:
    """The declaration of `noise_sd`: one number, or one for each of `noise_groups`."""
    labels = None if noise == "common" else panel.labels
    if isinstance(noise, tuple):
        labels = noise if set(panel.labels) <= set(noise) else (*noise, "rest")
    shape = () if labels is None else (len(labels),)
    return Parameter(shape, NonNegative(BASIS_POINT), NOISE_PRIOR, labels=labels)


def noise_parameters(noise: str, panel: YieldPanel) -> dict[str, Parameter]:
    """With `bond_noise_sd` if the panel has both yields and bonds, whose errors are larger."""
    declared = {"noise_sd": noise_parameter(noise, panel)}
    if panel.block(Bonds).columns and panel.block(Yields).is_observed:
        declared["bond_noise_sd"] = noise_parameter("common", panel)
    return declared


def common_bond_noise(shapes: Mapping[str, tuple[int, ...]]) -> str | None:
    """The parameter that is every bond's noise, if there is one among those of these shapes."""
    return next((name for name in ("bond_noise_sd", "noise_sd") if shapes.get(name) == ()), None)


def noise_groups(noise: str | tuple, panel: YieldPanel) -> Int[np.ndarray, " n"]:
    """The entry of `noise_sd` that belongs to each maturity."""
    own = noise if isinstance(noise, tuple) else () if noise == "common" else panel.labels
    if absent := [name for name in own if name not in panel.labels]:
        raise InputError(f"noise lists {', '.join(absent)}, which the panel lacks: it has {panel}.")
    return np.array([own.index(name) if name in own else len(own) for name in panel.labels])


def require_identified(panel: YieldPanel, factors: int) -> None:
    """Refuse a cross-section too narrow to tell that many factors apart."""
    if len(panel.maturities) < factors:
        raise InputError(
            f"{factors} factors cannot be identified from {len(panel.maturities)} "
            f"{'maturity' if len(panel.maturities) == 1 else 'maturities'}. "
            "Use fewer factors or more maturities."
        )


def with_noise_starts(
    starts: Iterator[Params], noise: str, yields: Float[np.ndarray, "T n"], factors: int
) -> Iterator[Params]:
    """The model's starts, whose `noise_sd` is by maturity, fitted to the kind of noise.

    With per-maturity noise each choice of maturities that are priced exactly has its own maximum,
    so the best start is followed by copies aimed at the most promising choices.
    """
    if noise == "common":
        for start in starts:
            yield {**start, "noise_sd": np.sqrt(np.mean(np.square(start["noise_sd"])))}
        return
    best = next(starts)
    yield best
    aimed = ({**best, "noise_sd": sd} for sd in _exact_pricing_patterns(yields, factors))
    yield from itertools.islice(aimed, 5)
    for pair in itertools.zip_longest(starts, aimed):
        yield from filter(None, pair)


def _exact_pricing_patterns(
    yields: Float[np.ndarray, "T n"], factors: int
) -> Iterator[Float[np.ndarray, " n"]]:
    """Errors left by regressing all yields on a few, in order of that scheme's likelihood."""
    count = yields.shape[1]
    if count <= factors:
        return
    levels, changes = np.cov(yields.T), np.cov(np.diff(yields, axis=0).T)
    least = np.finfo(float).eps ** 0.5 * np.diag(levels).max()
    candidates, ranked = range(count), []
    while math.comb(len(candidates), factors) > _MOST_SUBSETS:
        candidates = candidates[::2]
    for subset in map(list, itertools.combinations(candidates, factors)):
        slopes = np.linalg.pinv(levels[np.ix_(subset, subset)]) @ levels[subset]
        variances = np.maximum(np.diag(levels) - (slopes * levels[subset]).sum(0), least)
        others = np.delete(variances, subset)
        misfit = np.log(others).sum() + np.linalg.slogdet(changes[np.ix_(subset, subset)])[1]
        variances[subset] = others.min() / 100
        ranked.append((misfit, np.sqrt(variances)))
    yield from (sd for _, sd in sorted(ranked, key=lambda entry: entry[0]))

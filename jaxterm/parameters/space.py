"""The map between declared parameters and one flat vector of unconstrained coordinates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float

from jaxterm.errors import InputError
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.constraints import Mask
from jaxterm.parameters.declaration import Parameter, Params, require_allowed, require_known, shaped
from jaxterm.parameters.priors import Prior

Coordinates = Float[np.ndarray | Array, " p"]


@dataclass(frozen=True)
class Slot:
    """One parameter's place in a `Space`: its name, its declaration and which entries are fixed.

    The fixed values are kept in the `Space`, as data, so that changing them needs no compilation.
    """

    name: str
    parameter: Parameter
    pinned_entries: tuple[bool, ...]

    @property
    def pinned(self) -> Mask:
        """The mask of the entries that are fixed."""
        return np.array(self.pinned_entries).reshape(self.parameter.shape)

    @property
    def free(self) -> Mask:
        """The mask of the entries that have a coordinate."""
        return np.asarray(self.parameter.constraint.free(self.pinned))

    def prior_at(self, value: Array) -> Float[Array, "..."]:
        """The prior's log-density, entry by entry or for the whole value."""
        prior, shape = self.parameter.prior, self.parameter.shape
        if not callable(prior):
            raise InputError(
                f"{self.name} needs a prior such as jt.Normal(0, 1), or a function that gives a "
                f"log-density, got {prior!r}."
            )
        try:
            terms = prior(value)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"The prior of {self.name}, of shape {shape}, failed: {error}"
            ) from error
        if jnp.shape(terms) not in ((), shape):
            raise InputError(
                f"The prior of {self.name} must give one log-density or one for each entry of "
                f"shape {shape}, got shape {jnp.shape(terms)}."
            )
        return terms


@pytree
class Space:
    """All parameters of a model, and the map to them from a vector `z` of free coordinates."""

    slots: tuple[Slot, ...] = field(metadata={"static": True})
    pins: Params
    """The values of the fixed entries, with zero or a constraint's `completed` at the others."""
    standardisers: dict[str, Partial] = field(default_factory=dict)
    """Replacements for `relative_to` that hold data. A vector's scale may be lower triangular."""
    penalty: Partial | None = None
    """A function of the parameters, taken off the log-prior and off a likelihood to maximise."""
    guided: tuple[str, ...] = field(default=(), metadata={"static": True})
    """The parameters whose own priors count in a likelihood to maximise too."""

    @classmethod
    def of(
        cls,
        declared: Mapping[str, Parameter],
        fixed: Params | None = None,
        priors: Mapping[str, Prior] | None = None,
    ) -> "Space":
        """The space of the `declared` parameters, with the user's `fixed` values and `priors`."""
        require_known("parameters", declared, declared)
        fixed, priors = {} if fixed is None else fixed, {} if priors is None else priors
        require_known("fixed", fixed, declared)
        require_known("priors", priors, declared)
        slots, pins = [], {}
        for name, parameter in declared.items():
            if not isinstance(parameter, Parameter):
                raise InputError(f"{name} must be declared as a jt.Parameter, got {parameter!r}.")
            values = _fixed_values(name, parameter, fixed.get(name, np.nan))
            bare = replace(parameter, fixed=None, prior=priors.get(name, parameter.prior))
            slots.append(Slot(name, bare, tuple(~np.isnan(values.ravel()))))
            pins[name] = _checked_pins(name, parameter, values)
        return cls(tuple(slots), pins)

    @property
    def size(self) -> int:
        return sum(int(slot.free.sum()) for slot in self.slots)

    @property
    def declared(self) -> dict[str, Parameter]:
        """The declarations by name, without their fixed values."""
        return {slot.name: slot.parameter for slot in self.slots}

    def slot(self, name: str) -> Slot:
        return next(slot for slot in self.slots if slot.name == name)

    def values_at(self, z: Coordinates) -> Params:
        """The parameters at `z` as NumPy arrays, in one compiled call."""
        return jax.tree.map(np.asarray, _constrain(self, z)[0])

    def spans(self) -> Iterator[tuple[Slot, slice]]:
        """Each parameter, with the part of `z` that holds its coordinates."""
        end = 0
        for slot in self.slots:
            start, end = end, end + int(slot.free.sum())
            yield slot, slice(start, end)

    def entries(self) -> Iterator[tuple[Slot, tuple[int, ...]]]:
        """The entry to which each coordinate belongs."""
        for slot in self.slots:
            yield from ((slot, tuple(index)) for index in np.argwhere(slot.free))

    def folded_coordinates(self) -> Mask:
        """The mask of the coordinates whose constraint is even in them, as `NonNegative` is."""
        return np.array([slot.parameter.constraint.folded for slot, _ in self.entries()], bool)

    def constrain(self, z: Coordinates) -> tuple[Params, Float[Array, ""]]:
        """The parameters at `z`, and the log-determinant of the map there."""
        params, log_volume = {}, jnp.zeros(())
        for slot, span in self.spans():
            free, pins, forward = slot.free, self.pins[slot.name], slot.parameter.constraint.forward
            if not free.any():
                params[slot.name] = pins if slot.pinned.all() else _constant(slot, pins)
                continue
            own = jnp.asarray(z)[span]
            # A gather is cheaper to compile than the scatter that `at[].set` would be.
            own = own if free.all() else jnp.where(free.ravel(), own[free.cumsum() - 1], 0.0)
            value, terms = forward(own.reshape(free.shape), pins, slot.pinned)
            if standardiser := self.standardisers.get(slot.name, slot.parameter.relative_to):
                shift, scale = standardiser(params)
                triangular = np.ndim(scale) > value.ndim
                value = shift + (jnp.asarray(scale) @ value if triangular else scale * value)
                terms = terms + jnp.log(jnp.diag(scale) if triangular else scale)
            params[slot.name] = jnp.where(slot.pinned, pins, value) if slot.pinned.any() else value
            log_volume += _total(terms, free)
        return params, log_volume

    def constrain_with_prior(self, z: Coordinates) -> tuple[Params, Float[Array, ""]]:
        """The parameters at `z`, and the log-density that the priors give those coordinates."""
        params, log_volume = self.constrain(z)
        return params, self.log_prior(params) + log_volume

    def penalised(self, z: Coordinates) -> tuple[Params, Float[Array, ""] | float]:
        """The parameters at `z`, and what a search adds to their log-likelihood."""
        params = self.constrain(z)[0]
        total = -self.penalty(params) if self.penalty else 0.0
        for slot in map(self.slot, self.guided):
            total += _total(slot.prior_at(params[slot.name]), slot.free)
        return params, total

    def is_principal(self, z: Float[np.ndarray, "N p"]) -> np.ndarray:
        """For each row, whether `unconstrain` would give it back. Some maps are many-to-one."""
        each = [slot.parameter.constraint.is_principal(z[:, span]) for slot, span in self.spans()]
        return np.all(each, axis=0)

    def unconstrain(self, params: Params) -> Float[np.ndarray, " p"]:
        """The coordinates of `params`, moved into range. Absent names get coordinate zero."""
        parts, known = [np.zeros(0)], {}
        for slot in self.slots:
            parameter = slot.parameter
            if slot.name not in params and not slot.pinned.any():
                parts.append(np.zeros(slot.free.sum()))
                continue
            given = shaped(slot.name, params.get(slot.name, 0.0), parameter.shape)
            value = known[slot.name] = np.where(slot.pinned, self.pins[slot.name], given)
            if standardiser := self.standardisers.get(slot.name, parameter.relative_to):
                shift, scale = standardiser(self._completed(known, np.concatenate(parts)))
                value = _unscaled(value - np.asarray(shift), np.asarray(scale), slot.free)
            if slot.free.any():
                coordinates = parameter.constraint.inverse(value, slot.pinned)
                parts.append(np.asarray(coordinates)[slot.free])
        return np.concatenate(parts)

    def _completed(self, known: Params, leading: Float[np.ndarray, " m"]) -> Params:
        """`known`, and the values that the leading coordinates give any names that it skips."""
        if list(known) == [slot.name for slot in self.slots[: len(known)]]:
            return known
        return self.values_at(np.pad(leading, (0, self.size - len(leading)))) | known

    def log_prior(self, params: Params) -> Float[Array, ""]:
        """The log-density of the priors at `params`, up to a constant."""
        total = -self.penalty(params) if self.penalty else jnp.zeros(())
        for slot in self.slots:
            if slot.free.any():
                total += _total(slot.prior_at(params[slot.name]), slot.free)
        return total


def require_free(space: Space) -> None:
    if not space.size:
        raise InputError("Every parameter is fixed, so there is nothing to estimate.")


_constrain = compiled(Space.constrain, once=True)


def _total(terms: Array, free: Mask) -> Float[Array, ""]:
    """The sum of entrywise terms over the free entries, or the one term for the whole array."""
    return jnp.where(free, terms, 0.0).sum() if jnp.ndim(terms) else terms


def _unscaled(value: np.ndarray, scale: np.ndarray, free: Mask) -> np.ndarray:
    if scale.ndim <= value.ndim:
        return value / scale
    plain = np.zeros_like(value)
    plain[free] = np.linalg.solve(scale[np.ix_(free, free)], value[free])
    return plain


def _constant(slot: Slot, pins: Array) -> Array:
    """The value of a parameter whose constraint leaves no freedom, such as a single weight."""
    return slot.parameter.constraint.forward(jnp.zeros_like(pins), pins, slot.pinned)[0]


def _fixed_values(name: str, parameter: Parameter, fixed: object) -> np.ndarray:
    """The user's fixed values laid over the model's own, with NaN at the entries to estimate."""
    asked = np.asarray(shaped(f"fixed[{name!r}]", fixed, parameter.shape))
    return np.where(np.isnan(asked), parameter.pins(), asked)


def _checked_pins(name: str, parameter: Parameter, values: np.ndarray) -> np.ndarray:
    """The fixed values as `Space.pins` holds them, if the constraint can be met with them."""
    pinned, constraint = ~np.isnan(values), parameter.constraint
    if pinned.any() and not pinned.all():
        if not constraint.entrywise:
            raise InputError(f"{name} can be fixed only as a whole, but its fixed value holds NaN.")
        if (whole := constraint.completed(values)) is not None:
            if np.isfinite(whole).all() and constraint.allows(whole):
                return whole
            raise InputError(
                f"{name} must be {constraint.expected}, and none was found with the entries of "
                f"fixed[{name!r}], which is {values.tolist()}. Change those, or fix fewer."
            )
    if pinned.any():
        require_allowed(f"fixed[{name!r}]", values if pinned.all() else values[pinned], parameter)
    return np.nan_to_num(values)

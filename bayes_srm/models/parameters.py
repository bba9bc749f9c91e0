"""A model's parameters, and how users' priors and units reach them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from types import ModuleType
from typing import NamedTuple, TypeVar, cast

import numpy as np

from bayes_srm.errors import InputError
from bayes_srm.inference.maths import Named, Operand, Tensor
from bayes_srm.inference.priors import Prior, as_plain_data, lognormal, parse_prior
from bayes_srm.utils.files import PathLike, read_toml

Value = TypeVar("Value", np.ndarray, float)


class Vector(NamedTuple):
    """A vector variable of the PyMC model. Its elements have names of their own too, by which users give priors."""

    name: str
    dim: str
    labels: tuple[object, ...]


@dataclass(frozen=True)
class Parameter:
    """Sampled with the observed period as the unit of time, so that `prior` suits any unit.

    Users see it, and give it priors, in their own unit. `time_power` is -1 for a rate, 1 for a duration.
    """

    name: str
    prior: Prior
    time_power: int = 0
    element_of: Vector | None = None
    unit: float = 1.0  # in which a large real number is sampled, since searches take steps of about 1

    @property
    def domain(self) -> tuple[float, float]:
        """The parameter's range in the user's unit.

        A time that its default prior keeps within the log may be any time.
        """
        low, high = self.prior.domain
        return low, np.inf if self.time_power else high

    def to_scaled(self, value: Value, observed_period: Operand) -> Value:
        value = value if self.unit == 1 else value / self.unit
        return cast(Value, value * observed_period**-self.time_power) if self.time_power else value

    def to_user_unit(self, value: Value, observed_period: Operand) -> Value:
        value = value if self.unit == 1 else value * self.unit
        return cast(Value, value * observed_period**self.time_power) if self.time_power else value

    def declare(self, pm: ModuleType, data: Named) -> Tensor:
        """Add it to the model, and return it in scaled time."""
        is_scaled = self.time_power or self.unit != 1
        variable = self.prior.reading(data, self.name).variable(pm, f"scaled_{self.name}" if is_scaled else self.name)
        if is_scaled:
            pm.Deterministic(self.name, self.to_user_unit(variable, data.observed_period))
        return variable


def declare_all(pm: ModuleType, data: Named, parameters: Iterable[Parameter]) -> dict[str, Tensor]:
    """Add them to the model. The elements of a vector become one variable, unless their priors differ in family."""
    declared: dict[str, Tensor] = {}
    for vector, group in groupby(parameters, key=lambda parameter: parameter.element_of):
        elements = list(group)
        priors = [each.prior.reading(data, each.name) for each in elements]
        if vector is None or any(type(prior) is not Prior or prior.family != priors[0].family for prior in priors):
            declared |= {each.name: each.declare(pm, data) for each in elements}
            continue
        numbers = (pm.math.stack([getattr(prior, name) for prior in priors]) for name in "ab")
        variable = Prior(priors[0].family, *numbers).variable(pm, vector.name, vector.dim)
        declared |= {each.name: pm.Deterministic(each.name, variable[i]) for i, each in enumerate(elements)}
    return declared


# Chosen by hand: nine times in ten between a few failures and a few thousand.
EXPECTED_FAILURES = Parameter("expected_failures", lognormal(60, 2))
TOTAL_FAULTS = Parameter("total_faults", lognormal(100, 2))


@dataclass(frozen=True)
class Priors:
    """What a user wrote: priors by parameter name, and under a model's name those for it alone."""

    written: Mapping[str, object]
    source: str = "priors"
    spread: float = 1.0  # widens or narrows every prior, to see how much they matter

    @classmethod
    def of(cls, priors: "Priors | Mapping[str, object] | PathLike | None") -> "Priors":
        if isinstance(priors, Priors):
            return priors
        if priors is None or isinstance(priors, Mapping):
            return cls({name: as_plain_data(prior) for name, prior in (priors or {}).items()})
        table = read_toml(priors)
        if not isinstance(table.get("priors"), dict):
            raise InputError(f"{priors}: has no [priors] table. Put the priors under that heading.")
        return cls(table["priors"], str(priors))

    def for_model(self, model: str) -> dict[str, object]:
        own = self.written.get(model)
        return {**self.written, **(own if isinstance(own, Mapping) else {})}

    def without(self, model: str, name: str) -> "Priors":
        return replace(
            self, written={key: prior for key, prior in self.for_model(model).items() if key not in (name, model)}
        )

    def apply(self, model: str, parameters: Iterable[Parameter], observed_period: float) -> list[Parameter]:
        written, applied = self.for_model(model), []
        for parameter in parameters:
            prior = parameter.prior
            if parameter.name in written:
                prior = parse_prior(written[parameter.name], parameter.domain, f"{self.source}: {parameter.name}")
                prior = prior.scaled(parameter.to_scaled(1.0, observed_period))
            applied.append(replace(parameter, prior=prior.widened(self.spread)))
        return applied

    def check_used(self, names_by_model: Mapping[str, Iterable[str]], other_models: Iterable[str]) -> None:
        """A misspelt prior would otherwise be ignored in silence."""
        everywhere = {name for names in names_by_model.values() for name in names}
        for key, value in self.written.items():
            if key in names_by_model and isinstance(value, Mapping):
                self._check_names(value, set(names_by_model[key]))
            elif key not in other_models:
                self._check_names([key], everywhere)

    def _check_names(self, written: Iterable[str], known: set[str]) -> None:
        if unknown := sorted(set(written) - known):
            names = ", ".join(sorted(known))
            raise InputError(f"{self.source}: no fitted model has a parameter {unknown[0]!r}. Use one of {names}.")


def is_reported(name: str) -> bool:
    return not name.startswith(("scaled_", "step_", "share_"))

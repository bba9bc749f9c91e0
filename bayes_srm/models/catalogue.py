"""Find a growth model by its name, or by the path of its process file."""

import os
from dataclasses import replace
from difflib import get_close_matches

from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.inter_failure import INTER_FAILURE_MODELS
from bayes_srm.models.nhpp.calendar import model_priors
from bayes_srm.models.nhpp.curves import MEAN_VALUE_FUNCTIONS
from bayes_srm.models.nhpp.jelinski_moranda import JELINSKI_MORANDA
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.nhpp.phase_type_curves import phase_type_mean_value, process_mean_value
from bayes_srm.models.nhpp.piecewise import PIECEWISE, piecewise_power_law
from bayes_srm.utils.files import PathLike, read_text

PHASE_TYPE = "phase-type"
POOLED = "earlier-releases"
MIN_PRIOR_WEIGHT = 1e-5  # a prior weight
ModelLike = PathLike | GrowthModel
MODELS: dict[str, GrowthModel] = {
    model.name: model
    for model in (*map(NhppModel.of, MEAN_VALUE_FUNCTIONS.values()), JELINSKI_MORANDA, *INTER_FAILURE_MODELS)
}


def averaged_models(noise: str, log: FailureLog) -> dict[str, float]:
    """The models that `assess` averages by default, and their prior weights."""
    if noise == "drift" and log.day:
        return {
            name: belief.weight
            for name, belief in model_priors(log.end / log.day).items()
            if belief.weight > MIN_PRIOR_WEIGHT
        }
    weights = {
        name: mean_value.drift_weight if noise == "drift" else float(mean_value.averaged)
        for name, mean_value in MEAN_VALUE_FUNCTIONS.items()
    }
    return {name: weight for name, weight in weights.items() if weight}


def model_named(name: ModelLike, process_text: str | None = None) -> GrowthModel:
    """Find a growth model. `process_text` stands in for the file, when a saved result is opened without it."""
    if isinstance(name, GrowthModel):
        return name
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"A {type(name).__name__} is no model. Give a name, a process file, or the result of `curve`.")
    name = os.fspath(name)
    if process_text is None:
        if name in MODELS:
            return MODELS[name]
        if name == POOLED:
            return replace(MODELS["inflection-s"], name=POOLED, assumption="This release is like the earlier ones.")
        family, _, phases = name.partition(":")
        if family == PIECEWISE:
            return NhppModel.of(piecewise_power_law(name))
        if family == PHASE_TYPE:
            if not (phases.isascii() and phases.isdigit() and len(phases) < 9):
                raise InputError(f"{name}: give a whole number of phases, as in {PHASE_TYPE}:3.")
            return NhppModel.of(phase_type_mean_value(int(phases)))
        if not (name.lower().endswith(".toml") or os.path.isfile(name)):
            near = "".join(
                f" Did you mean {match}?" for match in get_close_matches(name, [*MODELS, PHASE_TYPE, PIECEWISE], 1)
            )
            raise InputError(f"There is no model {name!r}.{near} `bayes-srm models` lists them.")
        process_text = read_text(name)
    return NhppModel.of(process_mean_value(process_text, name), process_text=process_text)

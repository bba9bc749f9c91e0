"""The main job: fit the growth models and the repair side of one log."""

import platform
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from os import PathLike as OsPath
from typing import Any

import numpy as np

from bayes_srm.assessment.backlog import fit_detections
from bayes_srm.assessment.question import Question
from bayes_srm.assessment.result import Assessment
from bayes_srm.backlog.repair import Repair, WhatIf, fit_repair, stalled_repair, stated_repair
from bayes_srm.backlog.scenario import parse_crews
from bayes_srm.data.log import FailureLog
from bayes_srm.decisions.criteria import Criteria
from bayes_srm.decisions.forecast import model_weights
from bayes_srm.errors import InputError
from bayes_srm.files import PathLike
from bayes_srm.growth.by_bayes import fit_by_bayes
from bayes_srm.growth.catalogue import MODELS, averaged_models
from bayes_srm.growth.fitting import PriorsLike, checked_priors, resolve
from bayes_srm.growth.parameters import TOTAL_FAULTS, Priors
from bayes_srm.growth.results import BayesFit, require_failures
from bayes_srm.inference.posterior import DRAWS
from bayes_srm.seeds import chosen_seed, generator

Progress = Callable[[str], None]
MAX_ROWS, GROUPS = 2000, 480


def assess(
    log: FailureLog,
    *,
    horizon: float | str | None = None,
    criteria: Criteria | Mapping[str, Any] | None = None,
    planned_effort: float | None = None,
    models: Sequence[PathLike] | None = None,
    noise: str = "drift",
    priors: PriorsLike = None,
    draws: int = DRAWS,
    backlog: bool = True,
    crews: int | str | None = None,
    what_if: Mapping[str, Any] | str | None = None,
    all_but: int = 0,
    detections: str = "growth",
    faults: int | None = None,
    repair_time: Any = None,
    open_bugs: int | None = None,
    accept: Sequence[str] = (),
    seed: int | None = None,
    progress: Progress = lambda step: None,
) -> Assessment:
    """Forecast failures and the backlog, and weigh the release `criteria`. docs/reference.md lists the arguments."""
    require_failures(log)
    question = Question(horizon, Criteria.of(criteria), planned_effort, WhatIf.of(what_if), all_but, faults, accept)
    question.settled(log)  # so that a mistake is reported before the sampling, not after
    if faults is not None and detections != "renewal":
        raise InputError("`faults` limits a renewal stream. Add `detections='renewal'`, or drop it.")
    seed, notes, repair, stream = chosen_seed(seed), list[str](), None, None
    needs_crews = question.what_if.crews or detections == "renewal"
    if needs_crews and crews is None and log.has_repairs and repair_time is None:
        notes.append(
            "This question needs crews, so the whole backlog forecast reads the fixes so far as the work of one, and "
            "differs from the default's. If there were more, say so with `crews`."
        )
        crews = 1
    if backlog:
        progress("Fitting repair times")
        repair = _repair(log, crews, repair_time, open_bugs, seed)
    if repair is not None:
        stream = fit_detections(log, detections, generator(seed, "detections"))
    fits, weights = fit_growth(as_fitted(log), models, noise, Priors.of(priors), draws, seed, progress)
    versions = {name: version(name) for name in ("bayes-srm", "pymc", "nutpie", "numba", "numpy")}
    provenance = versions | {"python": platform.python_version()}
    return Assessment(log, fits, weights, seed, question, repair, stream, tuple(notes), provenance)


def as_fitted(log: FailureLog) -> FailureLog:
    """On the effort clock, and grouped where more rows would add only cost."""
    clock = log.on_effort_clock()
    return clock if clock.times.size <= MAX_ROWS else clock.grouped(GROUPS)


def fit_growth(
    log: FailureLog,
    names: Sequence[PathLike] | None,
    noise: str,
    priors: Priors,
    draws: int,
    seed: int,
    progress: Progress,
) -> tuple[tuple[BayesFit, ...], np.ndarray]:
    """The fits, heaviest first, and their weights."""
    names = [names] if isinstance(names, str | OsPath) else names
    beliefs: dict[Any, float] = {} if names else averaged_models(noise)
    if TOTAL_FAULTS.name in priors.written:  # the user has said that the faults run out
        beliefs = {name: belief for name, belief in beliefs.items() if MODELS[name].finite}
    models, clock, fits = resolve(list(names or beliefs), log, noise), log.on_effort_clock(), list[BayesFit]()
    checked_priors(priors, models)
    for model in models:
        progress(f"Fitting {model.name} ({len(fits) + 1} of {len(models)})")
        fits.append(fit_by_bayes(model, clock, priors, generator(seed, model.formula), draws))
    weights = model_weights([fit.log_evidence for fit in fits], [beliefs.get(fit.name, 1) for fit in fits])
    order = np.argsort(-weights, kind="stable")
    return tuple(fits[i] for i in order), weights[order]


def _repair(log: FailureLog, crews: int | str | None, time: Any, open_bugs: int | None, seed: int) -> Repair | None:
    if time is not None:
        return stated_repair(log, time, open_bugs, parse_crews(1 if crews is None else crews))
    if open_bugs is not None:
        raise InputError("`open_bugs` needs `repair_time`: how long one fix takes on average.")
    if not log.has_repairs:
        if crews is not None:
            raise InputError(f"{log.source}: records no fixes, so `crews` needs `repair_time` and `open_bugs`.")
        return None
    if (repair := fit_repair(log, parse_crews(crews), generator(seed, "repair fit"))) is None:
        return stalled_repair(log)
    return repair

"""The repair side of an assessment: what the user chose for it, and its fits."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_srm.assessment.question import Question
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.fitting.bayes import fit_by_bayes
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.fit import resolve
from bayes_srm.forecast.renewals import inter_failure_times
from bayes_srm.inference.density import Sampling
from bayes_srm.models.endgame.fit import EndgameFit, EndgameModel, is_driven_to_a_date
from bayes_srm.models.endgame.prior import learnt_prior
from bayes_srm.models.nhpp.jelinski_moranda import JELINSKI_MORANDA
from bayes_srm.models.parameters import Priors
from bayes_srm.models.repair.crews import check_size, parse_crews
from bayes_srm.models.repair.durations import DurationFit, fit_durations
from bayes_srm.models.repair.hierarchical import Effects, repair_effects
from bayes_srm.models.repair.model import (
    Repair,
    RepairTime,
    chain_duration_model,
    fit_repair,
    stalled_repair,
    stated_repair,
)
from bayes_srm.models.repair.stop_and_fix import check_alternates, detection_log
from bayes_srm.release.criteria import Criteria
from bayes_srm.utils.randomness import generator

DETECTIONS = ("growth", "renewal", JELINSKI_MORANDA.name)


@dataclass(frozen=True)
class RepairOptions:
    """The arguments of `assess` that have these names."""

    backlog: bool
    crews: int | str | None
    detections: str
    repair_time: "RepairTime | None"
    open_bugs: int | None
    stop_and_fix: bool

    def check(self, question: Question) -> None:
        stated = self.repair_time is not None or self.open_bugs is not None
        if self.stop_and_fix and (
            stated or not self.backlog or str(self.crews or 1) != "1" or question.asks_about_crews
        ):
            raise InputError(
                "`stop_and_fix` learns one repair at a time from the closing times. Leave out `crews`, `repair_time`, "
                "`open_bugs`, `backlog=False` and a `what_if` on crews."
            )
        if question.faults is not None and self.detections != "renewal":
            raise InputError("`faults` limits a renewal stream. Add `detections='renewal'`, or drop it.")
        if self.detections not in DETECTIONS:
            raise InputError(f"`detections` {self.detections}: use {', '.join(DETECTIONS)}.")

    def allow_an_endgame(self, question: Question) -> bool:
        """Say whether the bugs are the export's own, wait for no crew, and follow the growth models."""
        has_crews = parse_crews(self.crews) or question.asks_about_crews or self.stop_and_fix
        is_stated = self.repair_time is not None or self.open_bugs is not None
        return self.backlog and self.detections == "growth" and not (has_crews or is_stated)


class RepairSide(NamedTuple):
    """The fits of the backlog. It has either a `repair` model or an `endgame`."""

    repair: Repair | None = None
    detections: BayesFit | DurationFit | None = None  # where the backlog's new bugs do not follow the growth forecast
    notes: tuple[str, ...] = ()
    endgame: EndgameFit | None = None
    moved_in: BayesFit | None = None


def fit_endgame(model: EndgameModel, seed: int, sampling: Sampling) -> EndgameFit:
    return model.fit(generator(seed, "endgame fit"), sampling)


def fit_moved_in(model: EndgameModel, seed: int, sampling: Sampling) -> BayesFit | None:
    """Fit a level that drifts to the bugs that were moved into a release or reopened."""
    series = model.events.moved_in()
    if series is None:
        return None
    (steady,) = resolve(["constant"], series, "drift", in_average=True)
    return fit_by_bayes(steady, series, Priors({}), generator(seed, "moved in"), sampling, has_one_mode=True)


def effects_asked(criteria: Criteria, log: FailureLog) -> Effects | None:
    return repair_effects(log, criteria.conditions_on_open_bugs(log))


def fit_repair_side(
    log: FailureLog, options: RepairOptions, question: Question, seed: int, sampling: Sampling
) -> RepairSide:
    if not options.backlog:
        return RepairSide()
    if is_driven_to_a_date(log) and options.allow_an_endgame(question):
        check_size(log.open or 0)
        model = EndgameModel(log, question.criteria.conditions_on_open_bugs(log), learnt_prior())
        return RepairSide(endgame=fit_endgame(model, seed, sampling), moved_in=fit_moved_in(model, seed, sampling))
    if options.stop_and_fix:
        return _fit_stop_and_fix(log, options.detections, seed, sampling)
    notes = []
    needs_crews = question.asks_about_crews or options.detections == "renewal"
    if needs_crews and options.crews is None and log.has_repairs and options.repair_time is None:
        notes.append(
            "This question needs crews, so the whole backlog forecast reads the fixes so far as the work of one, and "
            "differs from the default's. If there were more, say so with `crews`."
        )
        options = replace(options, crews=1)
    # A renewal stream goes through a chain of phases, which can have only one distribution of repair times.
    effects = None if options.detections == "renewal" else effects_asked(question.criteria, log)
    repair = _repair(log, options, effects, seed, sampling)
    if repair is None or options.detections == "growth":
        return RepairSide(repair, None, tuple(notes))
    return RepairSide(
        repair, _fit_detections(log, options.detections, generator(seed, "detections"), sampling), tuple(notes)
    )


def _fit_stop_and_fix(log: FailureLog, detections: str, seed: int, sampling: Sampling) -> RepairSide:
    """The rate of detection can follow the faults found but not the calendar, so growth is Jelinski–Moranda."""
    check_alternates(log)
    if (repair := fit_repair(log, 1, generator(seed, "repair fit"), sampling, stop_and_fix=True)) is None:
        raise InputError(f"{log.source}: `stop_and_fix` needs at least one fix that took some time. Leave it out.")
    return RepairSide(
        repair, _fit_detections(detection_log(log, repair), detections, generator(seed, "detections"), sampling)
    )


def _repair(
    log: FailureLog, options: RepairOptions, effects: Effects | None, seed: int, sampling: Sampling
) -> Repair | None:
    if options.repair_time is not None:
        crews = parse_crews(1 if options.crews is None else options.crews)
        return stated_repair(log, options.repair_time, options.open_bugs, crews, seed)
    if options.open_bugs is not None:
        raise InputError("`open_bugs` needs `repair_time`: how long one fix takes on average.")
    if not log.has_repairs:
        if options.crews is not None:
            raise InputError(f"{log.source}: records no fixes, so `crews` needs `repair_time` and `open_bugs`.")
        return None
    crews = parse_crews(options.crews)
    repair = fit_repair(log, crews, generator(seed, "repair fit"), sampling, None if crews else effects)
    return repair or stalled_repair(log)


def _fit_detections(log: FailureLog, kind: str, rng: np.random.Generator, sampling: Sampling) -> BayesFit | DurationFit:
    if kind != "renewal":
        return fit_by_bayes(JELINSKI_MORANDA, log, Priors({}), rng, sampling)
    gaps = inter_failure_times(log)
    running = np.arange(gaps.size) == gaps.size - 1
    return fit_durations(chain_duration_model(gaps, running), gaps, running, rng, sampling)

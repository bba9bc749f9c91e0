"""The parts of an assessment's summary that are about the end of a release, and the bugs that come after it."""

from typing import cast

from bayes_srm.assessment.result import Assessment
from bayes_srm.assessment.same_stage import LEAST_SPEED_UP, same_stage, speed_up
from bayes_srm.domain.log import iso_day
from bayes_srm.errors import Spelling
from bayes_srm.forecast.endgame import EndgamePaths
from bayes_srm.models.after_release import AfterReleaseFit
from bayes_srm.models.endgame.fit import EndgameModel
from bayes_srm.models.endgame.spells import shipping_time
from bayes_srm.summary import schema
from bayes_srm.utils.intervals import interval

USUAL_PERIOD = 30.0  # days after a release


def summarise_endgame(result: Assessment, endgame: EndgamePaths, in_detail: bool, spell: Spelling) -> schema.Endgame:
    model = endgame.fit.model
    bugs = result.log.bugs
    planned = endgame.planned if (endgame.planned or 0) <= 0 else cast(float, result.criteria.planned)
    faster = speed_up(endgame)
    return schema.Endgame(
        name=model.name,
        has_changes=bugs is not None and bugs.history is not None,
        history_starts=_history_starts(model),
        has_releases=result.log.releases is not None,
        earlier_releases=len(model.events.earlier),
        expects_deferrals=model.expects_deferrals,
        speed_up=faster,
        basis=spell(_basis(model, faster >= LEAST_SPEED_UP)),
        cadence_probability=model.time_left.cadence.probability,
        earlier_plans=endgame.slips.releases,
        planned=planned,
        firm=endgame.is_firm,
        ships_by_planned=result.decision.ships_by(planned) if planned and planned > 0 else None,
        open_when_shipped=interval(result.open_when_shipped()),
        same_stage=same_stage(endgame),
        effective_draws=endgame.effective_draws,
        diagnostics=endgame.fit.posterior.diagnostics,
        todays_pace=_at_todays_pace(result) if in_detail else None,
    )


def _history_starts(model: EndgameModel) -> str | None:
    """Give the day from which the history is known, if that hides the end of an earlier release."""
    since = model.events.known_since
    is_late = any(shipping_time(release, model.log) <= since for release in model.events.earlier)
    return iso_day(model.log, since + 1e-6) if is_late else None


def _at_todays_pace(result: Assessment) -> schema.TodaysPace:
    steady = result.todays_pace_decision
    return schema.TodaysPace(
        open_at_horizon=result.at_todays_pace.at_horizon(),
        first_pass=steady.first_pass if steady else None,
        chance_met=steady.planned.chance_met if steady and steady.planned else None,
    )


def _basis(model: EndgameModel, is_shown: bool) -> str:
    """Say what the endgame rests on, and what to supply for a sharper answer. It is empty where nothing is missing."""
    has_changes = model.log.bugs is not None and model.log.bugs.history is not None
    unseen = "deferrals cannot be seen, and count as fixes"
    if model.log.releases is None:
        prior = "Without release dates, this rests on other projects' releases alone"
        return f"{prior}. Give `releases`." if has_changes else f"{prior}; {unseen}. Give `releases` and `changes`."
    said = []
    if not model.events.earlier:
        said.append("No listed release has shipped with bugs in it, so this rests on other projects' releases alone.")
    elif not is_shown and not _history_starts(model):
        said.append("The earlier releases show no endgame, so none is expected.")
    if _history_starts(model):
        said.append(f"The history is known from {_history_starts(model)}, so how releases ended before that is not.")
    if not has_changes:
        said.append(f"Without the tracker's history, {unseen}. Give `changes`.")
    elif not model.expects_deferrals:
        said.append("The history shows no deferral from an earlier release, so none is expected.")
    return " ".join(said)


def summarise_after_release(result: Assessment, fit: AfterReleaseFit) -> schema.AfterRelease:
    period = cast(float, result.criteria.mission or result.criteria.life or USUAL_PERIOD)
    filings = fit.model.filings
    earlier = [
        schema.BugsAfterRelease(
            name=release.name,
            shipped=release.shipped.isoformat(),
            before=int(filings.between(release.time - period, release.time - 1e-9)),
            new_bugs=int(filings.between(release.time, release.time + period)),
            is_complete=bool(release.time + period <= result.log.end),
        )
        for release in fit.model.earlier
    ]
    new_bugs = interval(result.after_release(period))
    return schema.AfterRelease(period, new_bugs, result.rests_on_after_release, earlier, fit.posterior.diagnostics)

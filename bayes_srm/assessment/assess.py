"""The main job: fit the growth models and the repair side of one log."""

import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from importlib.metadata import version
from typing import Any

from bayes_srm.assessment.fitted import as_fitted
from bayes_srm.assessment.given_fits import Fits, GivenFits, given_fits
from bayes_srm.assessment.question import Question
from bayes_srm.assessment.refitting import with_after_release_fitted, with_unknown_refitted
from bayes_srm.assessment.repair_side import RepairOptions, fit_repair_side
from bayes_srm.assessment.replays import header_of_releases
from bayes_srm.assessment.result import Assessment
from bayes_srm.assessment.track_record import check_release_count, replay_releases
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.systems import as_one_log
from bayes_srm.errors import InputError
from bayes_srm.fitting.averaging import GrowthOptions, Models, Progress, fit_growth
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.fit import PriorsLike
from bayes_srm.fitting.results import require_failures
from bayes_srm.forecast.what_if import WhatIfs, listed_what_ifs
from bayes_srm.inference.density import CHAINS, POSTERIOR_DRAWS, Sampling
from bayes_srm.io.reading import read
from bayes_srm.models.earlier_releases import assumed_units, comparable, pooled_model
from bayes_srm.models.endgame.fit import EndgameFit
from bayes_srm.models.parameters import Priors
from bayes_srm.models.repair.durations import DurationFit
from bayes_srm.models.repair.model import RepairTime
from bayes_srm.release.criteria import Criteria
from bayes_srm.utils.files import PathLike
from bayes_srm.utils.jobs import Workers
from bayes_srm.utils.randomness import chosen_seed, generator


def assess(
    log: FailureLog,
    *,
    horizon: float | str | None = None,
    criteria: Criteria | Mapping[str, Any] | None = None,
    planned_effort: float | None = None,
    models: Models = None,
    fits: Fits | None = None,
    noise: str = "drift",
    priors: PriorsLike = None,
    draws: int = POSTERIOR_DRAWS,
    chains: int = CHAINS,
    backend: str = "auto",
    backlog: bool = True,
    crews: int | str | None = None,
    stop_and_fix: bool = False,
    what_if: WhatIfs = None,
    all_but: int = 0,
    detections: str = "growth",
    faults: int | None = None,
    repair_time: "RepairTime | None" = None,
    open_bugs: int | None = None,
    accept: Sequence[str] = (),
    history: Sequence[FailureLog | PathLike] | FailureLog | PathLike | None = None,
    plan: Mapping[str, float] | None = None,
    anonymous: bool = False,
    endgame: bool = True,
    admit: Sequence[str] | str = (),
    fix_dates: Mapping[str, float | str | date] | None = None,
    track_record: int | None = None,
    seed: int | None = None,
    progress: Progress = lambda step: None,
) -> Assessment:
    """Forecast failures and the backlog, and weigh the release criteria.

    A duration is a number in the log's unit of time, or text such as "30d".

    Parameters
    ----------
    log : FailureLog
        From `read`.
    horizon : duration, optional
        How far to forecast; by default to the planned date, or else about a fifth of the observed period.
    criteria : Criteria or mapping, optional
        What a release must meet.
    planned_effort : float, optional
        Test effort over the horizon, in the log's unit of effort; by default the past average goes on.
    models : sequence, optional
        Names, process files or curves, in place of the default average.
    fits : sequence or mapping, optional
        Posteriors of this log from `from_posterior` or `fit`, in place of any fitting of growth models. A mapping
        gives each its weight. They bring their own `noise`.
    noise : {"poisson", "overdispersed", "drift"}
        How counts scatter around the curve.
    priors : mapping or path, optional
        By parameter name, in your own units: a range that holds 90%, ``{family: [a, b]}`` or a SciPy or PyMC
        distribution. Or a TOML file of them.
    draws, chains : int
        The posterior draws of each growth model, and the chains that share them.
    backend : {"auto", "tape", "pymc"}
        What runs the models. The tape compiles nothing; PyMC takes any model.
    backlog : bool
        Whether to forecast repairs too, where the log or `repair_time` allows it.
    crews : int or "unlimited", optional
        How many have been working on repairs at once.
    stop_and_fix : bool
        Whether testing halts at each bug until it is fixed. The log's repairs must then not overlap.
    what_if : mapping or str, or a list of them, optional
        Changes to set beside the forecast, such as ``"speed=1.3,freeze=14d"``, ``"crews=3"``, ``"planned=+14d"``,
        ``"defer=APP-1,APP-2"`` or ``"capacity=0.5:2024-04-22..2024-05-05"``.
    all_but : int
        The backlog counts as cleared when so few of today's bugs are left.
    detections : {"growth", "renewal", "jelinski-moranda"}
        What the new bugs of the backlog follow.
    faults : int, optional
        The faults still to come in a renewal stream.
    repair_time : duration, distribution or draws, optional
        The time to fix one bug, in place of what closing times show. Draws are as in `RepairQueue`: durations, the
        result of `approximate`, a list of `PhaseType`, or a posterior with `generator` and `initial`.
    open_bugs : int, optional
        With `repair_time`, the bugs open now.
    accept : sequence of str
        The codes of the doubts for which you take responsibility.
    history : sequence of FailureLog or path, optional
        Earlier releases, the oldest first, beside any that `read` found. Dated ones are cut at the end of `log`.
    plan : mapping, optional
        The value of some covariates in each interval from now on; by default they vary as they did.
    anonymous : bool
        Whether to leave the bugs' titles and assignees out of the list of open bugs, the report and a saved result.
    endgame : bool
        Whether a `release` that is still to ship is expected to end as releases do. If not, today's pace goes on.
    admit : str or sequence of str
        Conditions, as in `where`, that a bug must meet to get in after the freeze.
    fix_dates : mapping, optional
        By the key of an open bug, the date or the duration at which its fix is known to land.
    track_record : int, optional
        How many of the last shipped releases to replay, to show how right the forecast would have been for them.
    seed : int, optional
        The same seed gives the same result on one machine.
    progress : callable, optional
        Is told of each step, in words.

    Returns
    -------
    Assessment
        Its answers are worked out when first asked for.

    Examples
    --------
    >>> result = srm.assess(srm.read("example:ohba"), criteria={"max_failures": 5, "mission": "4w"}, seed=1)
    >>> result.gate
    'fail'
    """
    log = as_one_log(log)
    log.require_one_system()
    if log.bugs:  # new bugs are modelled as like the earlier ones, so there must be some
        require_failures(log, "A tracker needs at least one bug that the filters choose.")
    if not (models or priors or fits):
        require_failures(log, "A forecast then rests on what you assume, so give `models` or `priors`.")
    if fits is not None and (models or priors or history):
        raise InputError("`fits` takes the place of `models`, `priors` and `history`. Leave those out.")
    question = Question(
        horizon,
        Criteria.of(criteria),
        planned_effort,
        listed_what_ifs(what_if),
        all_but,
        faults,
        accept,
        plan,
        anonymous,
    )
    question = replace(question, endgame=endgame, admit=admit, fix_dates=fix_dates)
    growth = GrowthOptions(models, noise, Priors.of(priors), Sampling(draws, chains, backend))
    given = None if fits is None else given_fits(log, fits)
    repair = RepairOptions(backlog, crews, detections, repair_time, open_bugs, stop_and_fix)
    question.settled(log)  # so that a mistake is reported before the sampling, not after
    question.check_keys(log)
    repair.check(question)
    listed = [history] if isinstance(history, FailureLog | str | os.PathLike) else list(history or ())
    earlier = [read(each) if isinstance(each, str | os.PathLike) else each for each in listed]
    log = replace(given.log, history=()) if given else log
    if track_record is not None:
        check_release_count(track_record, "track_record")
        header_of_releases(log)
        if not (endgame and repair.allow_an_endgame(question)) or given:
            raise InputError(
                "`track_record` replays the usual forecast of a release. Leave out `endgame=False`, `backlog=False`, "
                "`crews`, `repair_time`, `detections` and `fits`."
            )
    result = _assess(log, earlier, question, growth, given, repair, chosen_seed(seed), progress)
    if track_record is None:
        return result
    settings = {"criteria": criteria, "models": models, "noise": noise, "priors": priors, "seed": seed}
    settings |= {"draws": draws, "chains": chains, "backend": backend}
    return replace(result, replayed=replay_releases(assess, [log], track_record, settings, progress, Workers()))


def _assess(
    log: FailureLog,
    history: list[FailureLog],
    question: Question,
    growth: GrowthOptions,
    own: GivenFits | None,
    repair: RepairOptions,
    seed: int,
    progress: Progress,
) -> Assessment:
    usual = replace(growth.sampling, draws=POSTERIOR_DRAWS)  # `draws` concerns the growth models
    given, notes = [*log.history, *history], []
    log = replace(log, history=comparable(given, log), doubts=(*log.doubts, *assumed_units(given, log)))
    if unused := len(given) - len(log.history):
        notes.append(f"{unused} of the earlier releases began after this observation ends, and are left out.")

    progress("Fitting repair times")
    repair_side = fit_repair_side(log, repair, question, seed, usual)
    notes += repair_side.notes

    endgame = repair_side.endgame
    clock = as_fitted(endgame.model.events.new_bugs() if endgame else log, growth.noise == "drift")
    pooled = None
    # An endgame learns from the earlier releases how new bugs fall off. A curve that fell too would count that twice.
    if log.history and (history or not endgame):
        progress(f"Pooling {len(log.history)} earlier releases")
        pooled, diagnostics = pooled_model(log.history, clock, growth.noise, generator(seed, "history"), usual)
        if diagnostics.problem:
            notes.append(f"The pooling of earlier releases did not converge: {diagnostics.problem}.")
    growth = growth._replace(is_level_only=endgame is not None)
    fits, weights = (own.fits, own.weights) if own else fit_growth(clock, growth, seed, progress, pooled)
    notes += own.notes if own else []

    repair_times = repair_side.repair and repair_side.repair.times
    posteriors = [
        fit.posterior for fit in (*fits, repair_times, endgame) if isinstance(fit, BayesFit | DurationFit | EndgameFit)
    ]
    notes += dict.fromkeys(warning for posterior in posteriors for warning in posterior.warnings)
    versions = {name: version(name) for name in ("bayes-srm", "pymc", "nutpie", "numba", "numpy")}
    provenance = versions | {"python": platform.python_version()}
    result = Assessment(
        log,
        fits,
        weights,
        seed,
        question,
        repair_side.repair,
        repair_side.detections,
        tuple(notes),
        provenance,
        sampling=usual,
        endgame_fit=endgame,
        moved_in_fit=repair_side.moved_in,
    )
    return with_unknown_refitted(with_after_release_fitted(result))

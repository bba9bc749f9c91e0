"""Rolling-origin evaluation: refit at past cut-offs, forecast from each, and compare with what came."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from os import PathLike as OsPath
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_srm.assessment.assess import assess
from bayes_srm.assessment.replays import header_of_releases
from bayes_srm.assessment.result import Assessment
from bayes_srm.assessment.scored_replays import TrackRecord
from bayes_srm.assessment.track_record import check_release_count, replay_releases
from bayes_srm.domain.durations import positive_duration
from bayes_srm.domain.log import FailureLog, iso_day
from bayes_srm.errors import InputError
from bayes_srm.evaluation.replay import Review, replay, replayed_criteria, told
from bayes_srm.evaluation.scoring import grade, recent_rate, recent_trend, scores
from bayes_srm.fitting.averaging import Progress
from bayes_srm.fitting.results import require_failures
from bayes_srm.io.reading import read
from bayes_srm.io.tables.sources import Source
from bayes_srm.models.repair.crews import parse_crews
from bayes_srm.release.criteria import Criteria
from bayes_srm.utils.display import Shown, View, number
from bayes_srm.utils.jobs import Failed, Workers, run_jobs
from bayes_srm.utils.plain_data import as_plain
from bayes_srm.utils.randomness import chosen_seed

HORIZONS = ("10%", "20%")
FIRST_CUTOFF, MAX_CUTOFFS = 0.4, 200
# For each quantity: what it is called, its baseline, and that in words.
BASELINES = {
    "failures": ("new failures", "recent-rate", "the recent rate goes on"),
    "open_bugs": ("open bugs", "recent-trend", "the recent trend goes on"),
}
Rows = list[dict[str, object]]
Job = tuple[str, Callable[[], Rows | list[Review]]]
SIDE_FILES = ("changes", "releases")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Shown):
    forecasts: pd.DataFrame  # a row for each file, cut-off, horizon, quantity and forecaster
    errors: list[str]  # of the files and cut-offs that gave no forecast
    warnings: list[str]  # from reading
    seed: int
    replays: list[list[Review]]  # one for each file, where there are criteria
    track_record: TrackRecord | None = None  # with `by_release`, in place of the forecasts and the replays

    @property
    def releases(self) -> pd.DataFrame:
        """A row for each release and each number of weeks before it shipped."""
        return pd.json_normalize(as_plain(self.track_record.rows) if self.track_record else [], sep="_")

    @property
    def reviews(self) -> pd.DataFrame:
        return pd.DataFrame([review for reviews in self.replays for review in reviews], columns=Review._fields)

    @property
    def scores(self) -> pd.DataFrame:
        if self.track_record:
            scores_by_scope = self.track_record.all_scores
            rows = [{"file": x.file, "weeks_before": x.weeks_before, **x.score._asdict()} for x in scores_by_scope]
            return pd.DataFrame(rows, dtype=object)
        table = scores(self.forecasts, ["quantity", "horizon", "forecaster"])
        return table.iloc[np.argsort(table.groupby(["quantity", "horizon"], sort=False).ngroup(), kind="stable")]

    @property
    def verdict(self) -> str:
        if self.track_record:
            return self.track_record.sentence
        overall = scores(self.forecasts, ["quantity", "forecaster"]).set_index(["quantity", "forecaster"])
        sentences = []
        for quantity in self.forecasts["quantity"].unique():
            subject, name, baseline = BASELINES[quantity]
            ours, plain = overall.loc[quantity, "default"], overall.loc[quantity, name]
            lean = "" if abs(ours.bias) < 0.3 else f", forecasts ran {'high' if ours.bias > 0 else 'low'}"
            error = f"{ours.log_crps / plain.log_crps:.2f} times that" if plain.log_crps else "above that"
            sentences.append(
                f"For {subject}, the 90% intervals held {ours.coverage_90 * ours.forecasts:.0f} "
                f'of {ours.forecasts:.0f} times{lean}, and the error was {error} of "{baseline}".'
            )
            if ours.log_crps >= 0.995 * plain.log_crps:
                sentences.append("On these data bayes-srm did no better than that spreadsheet's rule.")
        if doubtful := (~self.forecasts.query("forecaster == 'default'")["converged"]).sum():
            sentences.append(f"{doubtful} of those forecasts came from fits that did not converge.")
        for reviews in self.replays:
            sentences.append(f"{reviews[0].file}: {told(reviews)}" if len(self.replays) > 1 else told(reviews))
        return " ".join(sentences)

    def _view(self) -> View:
        index = ["file", "weeks_before"] if self.track_record else ["quantity", "horizon", "forecaster"]
        return View(self.verdict, self.scores.set_index(index), self.errors)


def backtest(
    sources: Source | FailureLog | Iterable[Source | FailureLog],
    *,
    horizons: Sequence[float | str] = HORIZONS,
    cutoffs: int = 5,
    by_release: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    criteria: Criteria | Mapping[str, Any] | None = None,
    reading: Mapping[str, Any] | None = None,
    seed: int | None = None,
    progress: Progress = lambda step: None,
    **settings: Any,
) -> Backtest:
    """Refit at past cut-offs, with nothing from after them, and score the forecasts against what came.

    Parameters
    ----------
    sources : log, path, or a sequence of them
        Paths are read with the options `reading`. A folder stands for the projects in it: each is a file, or a folder
        with the files bugs.csv, releases.csv and perhaps changes.csv.
    horizons : sequence
        Durations, or shares of each log's observed period such as "20%".
    cutoffs : int
        They are spread evenly from 40% of the observed period to the last that leaves room for the longest horizon.
    by_release : int, optional
        In place of the cut-offs, replay so many of the last shipped releases, at 8, 4 and 1 weeks before each shipped.
    executor : concurrent.futures.Executor, optional
        Where the refits run; by default, local processes for several logs.
    scheduler : str, optional
        Or the address of a Dask cluster.
    criteria : Criteria or mapping, optional
        With limits, the gate is replayed too, at each review from 40% of the observed period until it passes.
    reading : mapping, optional
        Options of `read`.
    seed : int, optional
        The same seed gives the same result on one machine.
    progress : callable, optional
        Is told of each step, in words.
    **settings
        They go to `assess`.

    Returns
    -------
    Backtest
        With `forecasts`, `scores`, `reviews`, `verdict` and `errors`. With `by_release` it has `releases`.

    Examples
    --------
    >>> past = srm.backtest("example:ohba", horizons=[4], cutoffs=1, models=["goel-okumoto"], seed=1)
    >>> int(past.forecasts["observed"][0])
    24
    """
    if not 1 <= cutoffs <= MAX_CUTOFFS:
        raise InputError(f"`cutoffs` {cutoffs}: ask for between 1 and {MAX_CUTOFFS}.")
    parse_crews(settings.get("crews"))
    if by_release is not None:
        check_release_count(by_release, "by_release")
    listed = [sources] if isinstance(sources, str | OsPath | FailureLog | pd.DataFrame) else list(sources)
    errors: list[str] = []
    logs = _read_all(listed, reading or {}, errors, progress)
    workers = Workers(executor, scheduler)
    if by_release is not None:
        settings |= {"criteria": criteria, "seed": seed}
        return _by_release(logs, by_release, settings, workers, errors, progress)

    seed = chosen_seed(seed)
    settings |= {"seed": seed}
    jobs: list[Job] = []
    for log in logs:
        try:
            jobs += _jobs(log, horizons, cutoffs, Criteria.of(criteria), settings)
        except InputError as error:
            errors.append(str(error))
    results = _results(jobs, workers, len(logs) > 1, errors, progress)
    rows = [row for result in results for row in result if isinstance(row, dict)]
    if not rows:
        raise InputError("\n".join(errors[:5]) or "Give at least one file to backtest.")
    replays = [result for result in results if result and isinstance(result[0], Review)]
    warnings = [f"{log.source}: {warning}" for log in logs for warning in log.warnings]
    return Backtest(pd.DataFrame(rows), errors, warnings, seed, replays)


def _read_all(
    sources: list[Source | FailureLog], reading: Mapping[str, Any], errors: list[str], progress: Progress
) -> list[FailureLog]:
    logs = []
    for source, side_files in (project for each in sources for project in projects_in(each)):
        try:
            logs.append(source if isinstance(source, FailureLog) else read(source, **{**side_files, **reading}))
            progress(f"Read {logs[-1].source}")
        except InputError as error:
            errors.append(str(error))
    return logs


def _by_release(
    logs: list[FailureLog],
    count: int,
    settings: dict[str, Any],
    workers: Workers,
    errors: list[str],
    progress: Progress,
) -> Backtest:
    usable = []
    for log in logs:
        try:
            header_of_releases(log)
            usable.append(log)
        except InputError as error:
            errors.append(str(error))
    record = replay_releases(assess, usable, count, settings, progress, workers)
    if not record.rows:
        raise InputError("\n".join([*errors, *record.warnings][:5]) or "Give at least one tracker to backtest.")
    return Backtest(pd.DataFrame(), errors, record.warnings, record.seed, [], record)


def _jobs(
    log: FailureLog, horizons: Sequence[float | str], cutoffs: int, criteria: Criteria, settings: dict[str, Any]
) -> list[Job]:
    lengths = {str(horizon): _length(horizon, log) for horizon in horizons}
    jobs: list[Job] = []
    for cut in _cutoffs(log, cutoffs, max(lengths.values())):
        when = iso_day(log, cut) or f"{number(cut, 4)} {log.unit}"
        jobs.append((f"{log.source}, as of {when}", partial(forecast_at, log, cut, lengths, settings)))
    if criteria.has_limits:
        start = _on_record(log, FIRST_CUTOFF * log.end)
        reviewed = replayed_criteria(log, criteria, start)
        jobs.append((f"{log.source}, the gate's replay", partial(replay, log, reviewed, start, settings)))
    return jobs


def _results(jobs: list[Job], workers: Workers, in_parallel: bool, errors: list[str], progress: Progress) -> list[Any]:
    """Run the jobs, and give the results in their order."""
    outcomes = {}
    for place, outcome in run_jobs(((place, job) for place, (_, job) in enumerate(jobs)), workers, in_parallel):
        outcomes[place] = outcome
        progress(f"Refitted {len(outcomes)} of {len(jobs)}: {jobs[place][0]}")
    in_order = [(name, outcomes[place]) for place, (name, _) in enumerate(jobs)]
    errors += [f"{name}: {outcome.message}" for name, outcome in in_order if isinstance(outcome, Failed)]
    return [outcome for _, outcome in in_order if not isinstance(outcome, Failed)]


def _length(horizon: float | str, log: FailureLog) -> float:
    if str(horizon).endswith("%"):
        return positive_duration(str(horizon)[:-1], "percent", "`horizon`") / 100 * log.end
    return positive_duration(horizon, log.unit, "`horizon`")


def _on_record(log: FailureLog, time: float, after: float = 0.0) -> float:
    """Counts are known only at the ends of their intervals."""
    if log.counts is None:
        return min(time, log.end)
    ends = log.times[log.times > after]
    return float(ends[np.abs(ends - time).argmin()])


def _cutoffs(log: FailureLog, count: int, longest: float) -> list[float]:
    if log.end - longest < FIRST_CUTOFF * log.end:
        raise InputError(
            f"{log.source}: a horizon of {longest:g} leaves too little of its {log.end:g} {log.unit}. Shorten it."
        )
    evenly = np.linspace(log.end - longest, FIRST_CUTOFF * log.end, count).tolist()
    cuts = {_on_record(log, cut) for cut in evenly} - {log.end}
    if not cuts:
        raise InputError(f"{log.source}: has too few intervals to cut. A backtest needs at least two.")
    return sorted(cuts)


def forecast_at(log: FailureLog, cut: float, lengths: dict[str, float], settings: dict[str, Any]) -> Rows:
    """The fit sees only the log as it stood at `cut`, so its bins and scaled priors know nothing later."""
    then = log.until(cut)
    require_failures(then, "Only the priors could be scored.")
    fitted = assess(then, **settings)
    rows = []
    for label, length in lengths.items():
        until = _on_record(log, cut + length, cut)
        # The effort that followed stands for the plan, which a team would have known.
        effort = None if log.effort is None else log.effort[(log.times > cut) & (log.times <= until)].sum()
        if effort == 0:
            continue
        result = fitted.ask(horizon=until - cut, planned_effort=effort)
        then = log.until(until) if log.bugs and log.bugs.history else log
        outcomes = [("failures", then.failures_by(until) - then.failures_by(cut), _failure_forecasts(result))]
        if result.backlog is not None and log.has_repairs:
            forecasts = {
                "default": result.backlog.paths.open[:, -1],
                "recent-trend": recent_trend(result.log, result.horizon),
                "no-change": np.array([result.backlog.open_now]),
            }
            outcomes.append(("open_bugs", then.open_at(until), forecasts))
        place: dict[str, object] = {"file": log.source, "cutoff": cut, "horizon": label, "length": until - cut}
        place["date"] = iso_day(log, cut)
        for quantity, observed, forecasts in outcomes:
            for name, draws in forecasts.items():
                graded = grade(draws, int(observed)) | {"converged": result.trustworthy}
                rows.append(place | {"quantity": quantity, "forecaster": name} | graded)
    return rows


def _failure_forecasts(result: Assessment) -> dict[str, np.ndarray]:
    alone = {fit.name: result.forecast_by({fit: 1}) for fit in sorted(result.fits, key=lambda fit: fit.name)}
    forecasts = {"default": result.forecast, **alone, "mle": result.mle_forecast}
    draws = {name: each.new_failures(result.horizon)[:, 0] for name, each in forecasts.items()}
    return draws | {
        "recent-rate": recent_rate(result.log.on_effort_clock(), result.horizon * result.forecast.planned_effort)
    }


def projects_in(source: Any) -> list[tuple[Any, dict[str, Path]]]:
    """List each project's source, with the options that name its side files. What is no folder is one project.

    A project's own folder has a file named bugs, and perhaps changes and releases. A folder of projects has such
    folders or, failing those, a file for each.
    """
    if not isinstance(source, str | os.PathLike) or not os.path.isdir(source):
        return [(source, {})]
    entries = sorted(path for path in Path(source).iterdir() if not path.name.startswith("."))
    projects = _project_of(Path(source)) or [each for path in entries if path.is_dir() for each in _project_of(path)]
    projects = projects or [(path, {}) for path in entries if path.is_file()]
    if not projects:
        raise InputError(f"{source}: holds no project. Put a file for each into it, or a folder with its bugs.csv.")
    return projects


def _project_of(folder: Path) -> list[tuple[Any, dict[str, Path]]]:
    files = {path.stem.lower(): path for path in sorted(folder.glob("*.*"))}
    return [(files["bugs"], {name: files[name] for name in SIDE_FILES if name in files})] if "bugs" in files else []

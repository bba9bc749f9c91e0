"""The summary of a backtest."""

from collections.abc import Sequence
from typing import NamedTuple

from bayes_srm.assessment.scored_replays import ScopedScore, ScoredReplay
from bayes_srm.errors import Spelling
from bayes_srm.evaluation.backtesting import Backtest
from bayes_srm.evaluation.replay import Review


class ScoredForecast(NamedTuple):
    """One past forecast of a count, beside what came."""

    file: str  # the source
    cutoff: float  # the time up to which the log was known
    date: str | None  # its date
    horizon: str  # as it was written
    length: float  # the same as a time
    quantity: str  # `failures` or `open_bugs`
    forecaster: str  # `default`, one model's name, `mle`, or a spreadsheet's rule such as `recent-rate`
    observed: float  # what came
    median: float  # of the forecast
    lower: float  # its 5% quantile
    upper: float  # its 95% quantile
    lower_50: float  # its 25% quantile
    upper_50: float  # its 75% quantile
    crps: float  # its continuous ranked probability score
    log_crps: float  # that of log(1 + count)
    bias: float  # from -1, surely too low, to 1, surely too high
    converged: bool  # whether the sampler converged


class ForecastScore(NamedTuple):
    """How one forecaster fared with one quantity at one horizon."""

    quantity: str  # `failures` or `open_bugs`
    horizon: str  # as it was written
    forecaster: str  # as in `forecasts`
    forecasts: int  # how many it made
    coverage_90: float  # the share of its 90% intervals that held
    coverage_50: float  # the share of its 50% intervals that held
    crps: float  # the mean over its forecasts
    log_crps: float  # the mean over its forecasts
    bias: float  # the mean over its forecasts


class Backtested(NamedTuple):
    """What `backtest` says."""

    verdict: str  # the result in words
    scores: Sequence[ForecastScore | ScopedScore]  # of the forecasts; with `--by-release`, of the replays
    forecasts: list[ScoredForecast]  # each forecast of a count
    reviews: list[Review]  # with criteria, each replay of the gate
    releases: list[ScoredReplay]  # with `--by-release`, each replay of a release
    warnings: list[str]  # all that a reader should know
    errors: list[str]  # why some files or cut-offs gave no forecast
    seed: int  # the seed that gives this result again


def summarise_backtest(result: Backtest, spell: Spelling) -> Backtested:
    record = result.track_record
    return Backtested(
        verdict=spell(result.verdict),
        scores=record.all_scores if record else [ForecastScore(**row) for row in result.scores.to_dict("records")],
        forecasts=[ScoredForecast(**row) for row in result.forecasts.to_dict("records")],
        reviews=[review for reviews in result.replays for review in reviews],
        releases=record.rows if record else [],
        warnings=list(map(spell, result.warnings)),
        errors=list(map(spell, result.errors)),
        seed=result.seed,
    )

"""A backtest in the terminal."""

from bayes_srm.assessment.scored_replays import ScopedScore
from bayes_srm.report import track_record
from bayes_srm.report.terminal import say, table, warn
from bayes_srm.summary.backtest import Backtested, ForecastScore

FORECASTERS = {"default": "bayes-srm", "mle": "point estimate"}


def show_backtest(summary: Backtested) -> None:
    if summary.releases:
        _show_releases(summary)
    else:
        _show_counts(summary)
    warn([*summary.warnings, *(f"Skipped {error}" for error in summary.errors)])
    say(summary.verdict, style="bold")


def _show_releases(summary: Backtested) -> None:
    if len({row.file for row in summary.releases}) == 1:
        for title, (headings, rows) in track_record.tables(summary.releases).items():
            say(title, style="bold")
            table(headings, rows)
    table(*track_record.scores_table([each for each in summary.scores if isinstance(each, ScopedScore)]))
    say(f"{track_record.KEY} Seed {summary.seed}.", "", style="dim")


def _show_counts(summary: Backtested) -> None:
    """Show the scores of the counts. Each error is shown as a ratio to that of the spreadsheet's rule."""
    scores = [each for each in summary.scores if isinstance(each, ForecastScore)]
    plain = {(row.quantity, row.horizon): row.log_crps for row in scores if row.forecaster.startswith("recent-")}
    rows = []
    for row in scores:
        baseline = plain[row.quantity, row.horizon]
        rows.append(
            [
                row.quantity.replace("_", " "),
                row.horizon,
                FORECASTERS.get(row.forecaster, row.forecaster),
                f"{round(row.coverage_90 * row.forecasts)} of {row.forecasts}",
                f"{row.log_crps / baseline:.2f}" if baseline else "-",
                f"{row.bias:+.2f}",
            ]
        )
    table(["Of", "Horizon", "Forecaster", "Ranges held", "Error", "Bias"], rows)
    say(
        "Ranges should hold 9 times in 10. Error is a ratio to that of the recent rate or trend, so below 1 is better. "
        f"Bias runs from -1 (always too low) to +1 (always too high). Seed {summary.seed}.",
        "",
        style="dim",
    )

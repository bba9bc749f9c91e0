"""Learn the endgame's prior from projects whose releases have shipped, by empirical Bayes.

The rates come from a few rounds of Monte Carlo EM: each project is fitted under the present prior, and the next prior
has the means and the spreads of those posteriors. Each project counts alike. The time left and the slips of plans are
regressions, and the persistence of a release's frailty is the autocorrelation of its residuals.

    python benchmarks/priors/endgame_prior.py FOLDER [--leave-out PROJECT] [--output FILE]

FOLDER has a folder for each project, with bugs.csv, changes.csv and releases.csv, and slips.csv beside them.
"""

import argparse
import json
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_srm as srm
from bayes_srm.inference.density import Sampling
from bayes_srm.inference.nuts import sample
from bayes_srm.models.endgame.counts import AGES, BAND_ENDS, DAYS_A_WEEK, TIME_BANDS, LifeTables, count_events
from bayes_srm.models.endgame.prior import RatePrior, TimePrior
from bayes_srm.models.endgame.rates import BLOCK_WEEKS, DEGREES_OF_FREEDOM, WEEKS_LEFT, endgame_problem, log_ratios
from bayes_srm.models.endgame.spells import SEVERITY_ENDS, EventHistory, shipping_time
from bayes_srm.models.endgame.time_left import active_days_left, signs_of_stage

PACKAGED = Path(srm.__file__).parent / "models/endgame/prior.json"
ROUNDS = 4
EFFECTS = AGES - 1 + len(SEVERITY_ENDS)
VAGUE = RatePrior(
    log_rate=np.tile([-2.0, -2.5, 0.0], (TIME_BANDS, 1)),
    log_rate_scale=np.full((TIME_BANDS, 3), 1.2),
    level_scale=np.ones(3),
    strength_scale=np.full(3, 0.5),
    effect=np.zeros((EFFECTS, 2)),
    effect_scale=np.ones((EFFECTS, 2)),
    log_variance=np.log([[0.3] * 3, [0.7] * 3]),
    variance_scale=np.ones(3),
    sweep_log_odds=np.zeros(2),
    sweep_scale=np.full(2, 2.0),
    sweep_concentration=np.array([1.0, 1.5]),
    persistence=np.full(2, 0.5),
)
# These projects were chosen because they ship, and other teams differ more. So no spread is taken to be below this.
LEAST = {"level": 0.7, "strength": 0.5, "effect": 0.6, "variance": 1.5, "log_rate": 0.3, "sweep": 2.0}
# Few of these projects have many blockers, and what other teams do with theirs matters most.
LEAST_EFFECT_SCALES = np.repeat([0.0, 1.0], [AGES - 1, len(SEVERITY_ENDS)])[:, None]
T_DEVIATION = np.sqrt(DEGREES_OF_FREEDOM / (DEGREES_OF_FREEDOM - 2))  # of Student's t with a scale of 1
FEWEST_EXPECTED = 3  # exits in a block of weeks, for its residual to say something


@cache
def events_of(folder):
    """Read all the releases of one project. Any of them will do as the log's own."""
    bugs, changes, releases = (folder / f"{name}.csv" for name in ("bugs", "changes", "releases"))
    name = pd.read_csv(bugs, dtype=str).target.mode()[0]
    log = srm.read(bugs, changes=changes, releases=releases, release=f"target={name}", blank_means_no=["target"])
    return replace(EventHistory(log), most_releases=len(log.releases))


def spread(values, name):
    """Give the spread of a new project about these, whose axes are project and draw.

    It also differs by the error in their mean.
    """
    deviations = values - values.mean((0, 1))
    return np.maximum(np.sqrt(np.mean(deviations**2, axis=(0, 1)) * (1 + 1 / len(deviations))), LEAST[name])


def next_prior(posteriors, prior):
    draws = {name: np.array([each[name] for each in posteriors]) for name in posteriors[0]}
    shape = prior.log_rate - prior.log_rate.mean(0)
    residuals = draws["log_rate"] - draws["level"][:, :, None] - draws["strength"][:, :, None] * shape
    by_band = spread(residuals, "log_rate") ** 2
    variances = np.log(np.stack([draws["release_variance"], draws["weekly_variance"]], axis=2))
    concentration = np.log(draws["sweep_concentration"])
    return prior._replace(
        log_rate=draws["log_rate"].mean((0, 1)),
        log_rate_scale=np.sqrt((by_band + by_band.mean(0)) / 2),  # so few projects cannot tell the bands apart
        level_scale=spread(draws["level"], "level") / T_DEVIATION,
        strength_scale=spread(draws["strength"], "strength") / T_DEVIATION,
        effect=np.median(draws["effect"].mean(1), axis=0),
        effect_scale=np.maximum(spread(draws["effect"], "effect") / T_DEVIATION, LEAST_EFFECT_SCALES),
        log_variance=variances.mean((0, 1)),
        variance_scale=spread(variances, "variance").mean(0),
        sweep_log_odds=draws["sweep_log_odds"].mean((0, 1)),
        sweep_scale=spread(draws["sweep_log_odds"], "sweep") / T_DEVIATION,
        sweep_concentration=np.array([concentration.mean(), spread(concentration, "variance")]),
    )


def persistence(projects, posteriors):
    """Give the autocorrelation of the log frailty, by cause, from the residuals of blocks of weeks.

    Noise lowers the correlation at every lag alike, so it is the ratio of those at lags 2 and 1.
    """
    edges = DAYS_A_WEEK * np.arange(-52, 0)
    bands = np.searchsorted(BAND_ENDS, edges[1:] - 0.5)
    weeks = (edges.size - 1) // BLOCK_WEEKS * BLOCK_WEEKS
    residuals = []
    for events, draws in zip(projects, posteriors, strict=True):
        ratios = np.exp(log_ratios(draws["effect"], events.features).mean(0))
        rates = np.exp(draws["log_rate"].mean(0))[bands, :2]
        own = []
        for release, spells in events.earlier.items():
            counts = count_events(events, spells, shipping_time(release, events.log) + edges)
            by_week = counts.exits.sum((1, 2)), np.einsum("wsa,sac->wc", counts.exposure, ratios) * rates
            seen, expected = (each[-weeks:].reshape(-1, BLOCK_WEEKS, 2).sum(1) for each in by_week)
            own.append(np.where(expected >= FEWEST_EXPECTED, np.log((seen + 0.5) / (expected + 0.5)), np.nan))
        residuals.append(np.ma.masked_invalid(own).anom(None))
    residuals = np.ma.concatenate(residuals)
    residuals -= residuals.mean((0, 1))
    first, second = ((residuals[:, lag:] * residuals[:, :-lag]).mean((0, 1)) for lag in (1, 2))
    return np.clip(np.array(second / first), 0, 0.95)


def rate_prior(projects):
    """Learn from the projects with a history: only those show their deferrals, and the versions that bugs once had."""
    projects = [events for events in projects if events.knows_moves]
    tables = [LifeTables.of(events) for events in projects]
    tables = [x._replace(recent_exits=0 * x.recent_exits, recent_exposure=0 * x.recent_exposure) for x in tables]
    any_week = np.full(WEEKS_LEFT.size, 1 / WEEKS_LEFT.size)
    prior = VAGUE
    rng = np.random.default_rng(0)
    for _ in range(ROUNDS):
        pairs = zip(tables, projects, strict=True)
        problems = [endgame_problem(counts, events.features, prior, any_week, True) for counts, events in pairs]
        posteriors = [sample(each, rng, Sampling()).spread(1000, rng) for each in problems]
        prior = next_prior(posteriors, prior)
    return prior._replace(persistence=persistence(projects, posteriors))


def active_weeks(projects):
    """Give a row for each week in which a release was being worked on. `later` is NaN where it is not known."""
    tables = []
    for project, events in enumerate(projects):
        for release in events.earlier:
            shipped = shipping_time(release, events.log)
            days_left = active_days_left(events, release)
            times = shipped - days_left
            later, waits = signs_of_stage(events, release.name, times, 0.0).T
            later = np.where(events.knows_moves & (times >= events.known_since), later, np.nan)
            row = {"project": project, "shipped": shipped, "time": times, "log_left": np.log(days_left)}
            tables.append(pd.DataFrame(row | {"later": later, "waits": waits}))
    return pd.concat(tables, ignore_index=True)


def forecast_error(weeks, mean, prior_weeks, fading):
    """Give the mean squared error of a project's residuals, each forecast from the releases that had shipped."""
    releases = weeks.groupby("shipped").residual.agg(["sum", "size"])
    age = np.searchsorted(releases.index, weeks.time)[:, None] - np.arange(len(releases))
    weights = np.where(age > 0, fading ** age.clip(0), 0)
    forecast = (prior_weeks * mean + weights @ releases["sum"]) / (prior_weeks + weights @ releases["size"])
    return np.mean((weeks.residual - forecast) ** 2)


def time_prior(projects, slips):
    weeks = active_weeks(projects)
    later_share = weeks.groupby("project").later.mean().mean()
    weeks["later"] = weeks.later.fillna(later_share) - later_share
    columns = ["later", "waits", "log_left"]
    within = weeks[columns] - weeks.groupby("project")[columns].transform("mean")
    weighted = within.to_numpy() / np.sqrt(weeks.groupby("project").time.transform("size").to_numpy())[:, None]
    slopes = np.linalg.lstsq(weighted[:, :2], weighted[:, 2])[0]
    weeks["residual"] = weeks.log_left - weeks[columns[:2]] @ slopes
    mean = weeks.groupby("project").residual.mean().mean()
    deviation = np.sqrt(weeks.groupby("project").residual.var().mean())
    errors = {
        weights: np.mean([forecast_error(own, mean, *weights) for _, own in weeks.groupby("project")])
        for weights in product([2.5, 5, 10, 20, 40, 80], [0.5, 0.6, 0.7, 0.8, 0.9, 1])
    }
    return TimePrior(mean, deviation, later_share, slopes, *min(errors, key=errors.get), slip_regression(slips))


def slip_regression(slips):
    weights = 1 / slips.groupby("project").project.transform("size").to_numpy()
    real = np.log(slips.real_days.to_numpy())
    slip = real - np.log(slips.planned_days.to_numpy())
    slope, intercept = np.polyfit(real, slip, 1, w=np.sqrt(weights))
    return intercept, slope, np.sqrt(np.average((slip - intercept - slope * real) ** 2, weights=weights))


def learn(folder, left_out=None):
    """The prior, as the record that prior.json holds."""
    folders = [path.parent for path in sorted(folder.glob("*/bugs.csv")) if path.parent.name != left_out]
    projects = [events_of(each) for each in folders]
    parts = {"rates": rate_prior(projects), "times": time_prior(projects, pd.read_csv(folder / "slips.csv"))}
    record = {name: {key: np.round(x, 3).tolist() for key, x in part._asdict().items()} for name, part in parts.items()}
    return {"projects": [each.name for each in folders], **record}


def as_json(record):
    """With each parameter on a line of its own."""
    lines = [f'  "projects": {json.dumps(record["projects"])}']
    for name in ("rates", "times"):
        values = ",\n".join(f'    "{key}": {json.dumps(value)}' for key, value in record[name].items())
        lines.append(f'  "{name}": {{\n{values}\n  }}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--leave-out", metavar="PROJECT")
    parser.add_argument("--output", type=Path, default=PACKAGED)
    arguments = parser.parse_args()
    arguments.output.write_text(as_json(learn(arguments.folder, arguments.leave_out)))

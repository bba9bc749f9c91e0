"""Simulation-based calibration (Talts et al., 2018) of every model.

Draw parameters from the prior, simulate data, sample the posterior, and rank the truth among the draws.
If simulator, likelihood and sampler agree, the ranks are uniform.

    python benchmarks/studies/calibration.py [REPLICATES] [CASE...]
    python benchmarks/studies/calibration.py 1000 --defaults --plot docs/calibration.png
"""

import argparse
import sys
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.special import softmax

from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.forecast.endgame import draw_days
from bayes_srm.inference.density import Settings
from bayes_srm.inference.maths import Named
from bayes_srm.inference.mle import posterior_mode
from bayes_srm.inference.state_space import Series
from bayes_srm.models.catalogue import MODELS, model_named
from bayes_srm.models.endgame.counts import AGES, BAND_ENDS, LifeTables
from bayes_srm.models.endgame.fit import WEEK_OF_DAY
from bayes_srm.models.endgame.prior import learnt_prior
from bayes_srm.models.endgame.rates import (
    BAND_WEEKS,
    BLOCK_WEEKS,
    BLOCKS,
    DEGREES_OF_FREEDOM,
    endgame_problem,
    log_ratios,
    weeks_left_log_likelihood,
)
from bayes_srm.models.endgame.time_left import DAYS_LEFT, SLIP_FREEDOM, Cadence, Slips, TimeLeft, plan_likelihood
from bayes_srm.models.inter_failure import InterFailureModel
from bayes_srm.models.nhpp.calendar import bin_ends, on_calendar
from bayes_srm.models.parameters import Priors
from bayes_srm.models.renewal import fitting
from bayes_srm.models.renewal.model import AlternatingRenewal
from bayes_srm.models.repair.durations import DurationModel
from bayes_srm.models.repair.hierarchical import (
    BANDS,
    EFFECT_SCALE,
    FRAILTY_PRECISION,
    LifeTable,
    band_ends,
    repair_time_problem,
)
from bayes_srm.models.repair.history import RepairHistory
from bayes_srm.models.repair.model import Repair
from bayes_srm.models.repair.stop_and_fix import detection_log
from bayes_srm.models.repair.weekly_rate import BULK_CLOSURE_MODEL, WEEKLY_RATE_PRIORS, weekly_problem

PROCESSES = Path(__file__).resolve().parents[2] / "models"
SETTINGS = Settings(draws=300, tune=200, target_accept=0.85, chains=1)
THINNING = 6
CALENDAR_DAYS = {
    "goel-okumoto": 200,
    "musa-okumoto": 60,
    "constant": 400,
    "release-cycle": 150,
    "plateau": 91,
    "project-cycle": 1500,
}


def growth(name, noise, rng):
    """Choosing replicates by their data, here by size, leaves the ranks uniform."""
    model = model_named(name).with_noise(noise)
    while True:
        truth = model.draw_from_prior(1.0, rng)
        if name == "jelinski-moranda":
            truth["total_faults"] = rng.poisson(truth["expected_failures"] / -np.expm1(-truth["rate"]))
        try:
            log = FailureLog(model.simulate(truth, 1.0, rng), 1.0)
        except InputError:  # millions of failures
            continue
        if 1 <= log.failures <= 150:
            break
    if noise == "poisson" and not isinstance(model, InterFailureModel) and rng.random() < 0.5:
        log = log.grouped(20)
    return truth, model.problem(log, Priors({})), lambda draws: model.complete(draws, log, rng)


def calendar(name, days, rng):
    """Counts in the model's own bins, on dates that take in a year's end."""
    blank = FailureLog([], days, unit="days", origin=datetime(2023, 11, 1))
    model, ends = on_calendar(model_named(name).with_noise("drift"), blank, in_average=True), bin_ends(blank)
    while True:
        truth = model.draw_from_prior(days, rng)
        counts = model.replicate({key: np.array([value]) for key, value in truth.items()}, ends, rng)[0]
        if 1 <= counts.sum() <= 5000:
            return truth, model.problem(replace(blank, times=ends, counts=counts), Priors({})), dict


def weekly_pace(rng):
    truth, effort = {name: prior.draw(rng) for name, prior in WEEKLY_RATE_PRIORS.items()}, rng.lognormal(1.5, 0.3, 40)
    p = Named(**{name: np.full((1, 1), value) for name, value in truth.items()})
    steps = BULK_CLOSURE_MODEL.simulate(BULK_CLOSURE_MODEL.state_after(None, p), effort[None], np.ones(40), p, rng)
    return truth, weekly_problem(Series(np.ravel([step.observed for step in steps]), effort, np.arange(1.0, 41))), dict


def renewal_cycles(rng):
    truth = {name: prior.draw(rng) for name, prior in fitting.CYCLE_PRIORS.items()}
    means = np.array([1 - truth["balance"] / 2, truth["balance"] / 2]) / truth["cycle_rate"]
    return truth, fitting.cycles_problem(rng.exponential(means, (50, 2)).sum(1), 0.8, "repair", unit=1), dict


def renewal_separate(with_batches, rng):
    truth = {name: prior.draw(rng) for name, prior in fitting.SEPARATE_PRIORS.items()}
    failure, recovery = truth.values()
    p = truth.setdefault("batch_p", rng.random()) if with_batches else 0.8
    up, down, batch = AlternatingRenewal(failure, recovery / p, p).simulate(20, int(rng.integers(2**31)))
    return truth, fitting.separate_problem(up, down, *((batch, None) if with_batches else (None, p)), unit=1), dict


def durations(rng):
    model = DurationModel(phases=3, scale=1.0, resolution=0.02)
    truth = {each.name: each.prior.draw(rng) for each in model.parameters}
    whole = model.batch({name: np.array([value]) for name, value in truth.items()}).distribution(0).rvs(100, rng)
    watched = rng.uniform(0, 4, 100)
    return truth, model.problem(np.minimum(whole, watched), whole > watched), dict


def repair_times(rng):
    """A tracker of two strata, with bugs still open at its end, and older ones that lasted until its start."""
    model, bugs = DurationModel(phases=3, scale=1.0, resolution=0.02, long_tailed=True), 200
    truth = {each.name: each.prior.draw(rng) for each in model.parameters}
    edges, strata = model.edges(np.array([8.0])), np.arange(bugs) % 2
    ages = np.union1d([0, *edges], np.geomspace(1e-4, 8, 600))
    rises = -np.diff(model.batch({name: np.array([value]) for name, value in truth.items()}).log_survival(ages)[0])
    truth |= {"effect": rng.normal(0, EFFECT_SCALE), "frailty_precision": FRAILTY_PRECISION.draw(rng)}
    ratios = rng.gamma(truth["frailty_precision"], 1 / truth["frailty_precision"], (2, BANDS))
    ratios[1] *= np.exp(truth["effect"])
    hazards = np.insert((ratios[:, np.searchsorted(band_ends(edges), ages[1:])] * rises).cumsum(1), 0, 0, axis=1)
    opened = rng.uniform(-2, 6, bugs)
    closed = opened + [np.interp(rng.exponential(), hazards[stratum], ages, right=np.inf) for stratum in strata]
    history, strata = RepairHistory(opened[closed > 0], closed[closed > 0], 6), strata[closed > 0]
    table = LifeTable.of(history, edges, strata, strata[:, None], np.inf)
    return truth, repair_time_problem(model, table, [EFFECT_SCALE]), dict


def endgame(rng):
    """Four earlier releases with their sweeps, and a fifth with its last weeks, its plan and its shipping date.

    The exposures are fixed. Of each vector the first and the last element are ranked.
    """
    prior, times = learnt_prior()

    def student(centre, scale):
        return centre + scale * rng.standard_t(DEGREES_OF_FREEDOM, np.shape(scale))

    truth = {"level": student(0, prior.level_scale), "strength": student(1, prior.strength_scale)}
    centre = prior.log_rate + truth["level"] + (truth["strength"] - 1) * (prior.log_rate - prior.log_rate.mean(0))
    truth["log_rate"] = rng.normal(centre, prior.log_rate_scale)
    truth["effect"] = student(prior.effect, prior.effect_scale)
    of_release, of_week = rng.lognormal(prior.log_variance, prior.variance_scale)
    truth |= {"release_variance": of_release, "weekly_variance": of_week}
    truth["sweep_log_odds"] = student(prior.sweep_log_odds, prior.sweep_scale)
    truth["sweep_concentration"] = np.array(rng.lognormal(*prior.sweep_concentration))
    truth["frailty_innovation"] = rng.standard_normal((BLOCKS, 2))

    features = np.array([[False, False], [True, False], [False, True]])
    ratios = np.exp(log_ratios(truth["effect"][None], features)[0])
    variance = of_release + of_week / BAND_WEEKS[:, None]
    rates = np.exp(truth["log_rate"]) * rng.gamma(1 / variance, variance, (4, *variance.shape))
    exposure = rng.gamma(2, 1, (4, BAND_WEEKS.size, len(features), AGES))
    usual = np.full(rates.shape[:2], 5.0)

    odds = np.column_stack([np.exp(truth["sweep_log_odds"] + features @ truth["effect"][AGES - 1 :]), np.ones(3)])
    weights = truth["sweep_concentration"] * odds / odds.sum(1, keepdims=True)
    sweeps = np.array([[rng.multinomial(8, rng.dirichlet(each + 1e-12)) for each in weights] for _ in range(4)])

    days_prior = TimeLeft(times, np.log(60), Cadence(np.zeros(0), 0, 1)).probabilities()
    day = rng.choice(DAYS_LEFT.size, p=days_prior)
    intercept, slope, deviation = times.slip
    planned = DAYS_LEFT[day] ** (1 - slope) * np.exp(deviation * rng.standard_t(SLIP_FREEDOM) - intercept)
    standard = truth["frailty_innovation"].copy()
    for block in range(1, BLOCKS):
        standard[block] = prior.persistence * standard[block - 1] + np.sqrt(1 - prior.persistence**2) * standard[block]
    frailty = np.exp(standard * np.sqrt(of_release[:2]) - of_release[:2] / 2).repeat(BLOCK_WEEKS, axis=0)
    frailty *= rng.gamma(1 / of_week[:2], of_week[:2], frailty.shape)
    bands = np.searchsorted(BAND_ENDS, -7 * (WEEK_OF_DAY[day] + np.arange(len(frailty))[::-1] + 0.5))
    recent_rates = np.exp(truth["log_rate"][bands, :2]) * frailty
    recent_exposure = rng.gamma(2, 2, (len(frailty), len(features), AGES))

    means = [exposure[..., None] * ratios * rates[:, :, None, None, :2], usual * rates[..., 2]]
    means.append(recent_exposure[..., None] * ratios * recent_rates[:, None, None])
    exits, arrivals, recent_exits = (rng.poisson(np.minimum(each, 1e12)) for each in means)
    if planned < 1 or max(exits.max(), arrivals.max(), recent_exits.max()) > 1e5:  # a choice by the data alone
        return endgame(rng)
    tables = LifeTables(exits, exposure, arrivals, usual, sweeps, recent_exits, recent_exposure)
    weeks_prior = np.bincount(WEEK_OF_DAY, days_prior)
    problem = endgame_problem(tables, features, prior, weeks_prior, True)

    def ends(values):
        return {f"{name}[{at}]": values[name].reshape(-1, truth[name].size)[:, at] for name in truth for at in (0, -1)}

    def with_the_date(draws):
        likelihood = softmax(weeks_left_log_likelihood(problem, draws) + np.log(weeks_prior), axis=1) / weeks_prior
        given_plan = days_prior * plan_likelihood(planned, Slips(np.zeros(0), np.zeros(0), 0), times)
        days, chosen, _ = draw_days(likelihood, given_plan, rng)
        return ends({name: values[chosen] for name, values in draws.items()}) | {"days_left": DAYS_LEFT[days]}

    return ends(truth) | {"days_left": DAYS_LEFT[day]}, problem, with_the_date


def stop_and_fix(part, rng):
    """A log that alternates between a Jelinski-Moranda search and phase-type repairs. Its likelihood has two parts."""
    search, repair = model_named("jelinski-moranda"), DurationModel(phases=2, scale=0.02, resolution=0.004)
    while True:
        truth = search.draw_from_prior(1.0, rng)
        truth["total_faults"] = rng.poisson(truth["expected_failures"] / -np.expm1(-truth["rate"]))
        if truth["expected_failures"] < 1e5 and 2 <= (found := search.simulate(truth, 1.0, rng)).size <= 150:
            break
    of_repairs = {each.name: each.prior.draw(rng) for each in repair.parameters}
    fixes = repair.batch({name: np.array([x]) for name, x in of_repairs.items()}).distribution(0).rvs(found.size, rng)
    log = FailureLog(found + fixes.cumsum() - fixes, 1 + fixes.sum(), closed=found + fixes.cumsum())
    if part == "repairs":
        return of_repairs, repair.problem(*RepairHistory.of(log).repair_times(1)), dict
    searched = detection_log(log, Repair(1, np.zeros(0), None, stop_and_fix=True))
    return truth, search.problem(searched, Priors({})), lambda draws: search.complete(draws, searched, rng)


WITHOUT_A_CALENDAR = ("musa-okumoto", "log-logistic", "goel-okumoto", "power-law", "constant")
DEFAULTS = {
    **{f"{name}+drift": partial(growth, name, "drift") for name in WITHOUT_A_CALENDAR},
    **{f"{name}+calendar": partial(calendar, name, days) for name, days in CALENDAR_DAYS.items()},
    "weekly-pace": weekly_pace,
    "repair-times": repair_times,
    "endgame": endgame,
    **{f"stop-and-fix+{part}": partial(stop_and_fix, part) for part in ("detections", "repairs")},
}
CASES = DEFAULTS | {
    **{name: partial(growth, name, "poisson") for name in (*MODELS, "phase-type:2", "phase-type:3")},
    "reopen-loop.toml": partial(growth, str(PROCESSES / "reopen-loop.toml"), "poisson"),
    "goel-okumoto+overdispersed": partial(growth, "goel-okumoto", "overdispersed"),
    "renewal-cycles": renewal_cycles,
    "renewal-up-down": partial(renewal_separate, False),
    "renewal-batches": partial(renewal_separate, True),
    "repair-durations": durations,
}


def ranks_of(case, replicates):
    """For each parameter, the share of the posterior below the truth."""
    rng, ranks = np.random.default_rng(list(case.encode())), {}
    for _ in range(replicates):
        truth, problem, complete = CASES[case](rng)
        chains = problem.run_nuts(posterior_mode(problem.density)[1], SETTINGS, int(rng.integers(2**31)))
        draws = complete(problem.density.variables(chains.points[0, ::THINNING]))
        for name, value in truth.items():
            below, tied = np.sum(draws[name] < value), np.sum(draws[name] == value)
            ranks.setdefault(name, []).append((below + rng.random() * (tied + 1)) / (draws[name].size + 1))
    return ranks


def p_values_of(ranks):
    """For each parameter, that of a Kolmogorov–Smirnov test that its ranks are uniform."""
    return {name: stats.kstest(shares, "uniform").pvalue for name, shares in ranks.items()}


def plot(results, replicates, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 2.1 * -(-len(results) // 4)), layout="constrained")
    axes, margin = figure.subplots(-(-len(results) // 4), 4, sharey=True).ravel(), stats.kstwo.isf(0.05, replicates)
    for ax, (case, ranks) in zip(axes, results.items(), strict=False):
        ax.axhspan(-margin, margin, color="#e8e8e8")
        for shares in map(np.sort, ranks.values()):
            ax.plot(shares, np.arange(1, replicates + 1) / replicates - shares, linewidth=0.9)
        ax.set_title(case, fontsize=10)
    for ax in axes[len(results) :]:
        ax.remove()
    figure.supxlabel("Rank of the truth among the posterior draws; a line for each parameter")
    figure.supylabel("ECDF less the uniform's")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    from loky import get_reusable_executor

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("replicates", type=int, nargs="?", default=200)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--defaults", action="store_true", help="the default models, and those of repair")
    parser.add_argument("--plot", help="draw the ECDF differences in this file")
    arguments = parser.parse_args()
    replicates, cases = arguments.replicates, arguments.cases or list(DEFAULTS if arguments.defaults else CASES)
    everything, results = [], {}
    for case, ranks in zip(
        cases, get_reusable_executor().map(partial(ranks_of, replicates=replicates), cases), strict=True
    ):
        results[case], p_values = ranks, p_values_of(ranks)
        print(f"{case:28}", ", ".join(f"{name} {p:.3f}" for name, p in p_values.items()), flush=True)
        everything += p_values.values()
    if arguments.plot:
        plot(results, replicates, arguments.plot)
    smallest, bound = min(everything), 0.05 / len(everything)
    print(f"{len(cases)} models, {len(everything)} parameters, {replicates} replicates each.")
    print(
        f"{np.sum(np.less(everything, 0.05))} p-values under 0.05; the smallest is {smallest:.2g} (bound {bound:.2g})."
    )
    sys.exit(int(smallest < bound))

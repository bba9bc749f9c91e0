"""Learn the settings of the open-bug forecast from a corpus of trackers, and score them on products left out.

    python benchmarks/priors/learn_open_bugs.py CORPUS

CORPUS holds trackers.csv (name, end) and trackers/NAME.csv (opened, closed). This is a fast copy of the queue with
unlimited crews, and of its fits. New bugs come from a simple stand-in. Errors are log-CRPS, of that of a baseline:
today's number and most of its recent trend, with the spread of its own past changes.
"""

import argparse
import itertools
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from numba import njit
from scipy import special, stats

from bayes_srm.evaluation.scoring import crps

GRID = {
    "forgetting": (26, 52, 104),  # weeks over which the repair time's evidence fades
    "load_power": (0.5, 1),  # at 1, fixes are in proportion to the load
    "usual": (0.5, 0.7, 0.9),  # the speed of a week without a burst
    "burst_size": (2, 4, 8),  # the median of its prior
}
DISPERSION, MEMORY, STEADINESS, BURST_ODDS, BURST_SHAPE, TRUST, YOUNGEST = 0.5, 4, 1, 0.05, 0.25, 0.8, 3
PRODUCTS = dict.fromkeys(["hdfs", "mapreduce", "yarn", "hadoop-common"], "hadoop")
PRODUCTS |= dict.fromkeys(["titanium-sdk", "titanium-alloy", "appcelerator-inbox"], "titanium")
HORIZONS, CUTS, WEEKS, DRAWS, REPAIRS, LEAST_HELD, TIE = (30, 90), 25, 13, 1000, 50, 0.89, 0.005
EDGES = np.union1d(7.0 * np.arange(WEEKS), HORIZONS)
WEEK_OF_STEP = (EDGES[:-1] // 7).astype(int)
NORMALS = stats.norm.ppf(stats.qmc.Sobol(5, seed=1).random(512)).T  # priors are importance sampled
ERRORS = stats.t(4).ppf((np.arange(2000) + 0.5) / 2000)


def grade(draws, observed):
    """The log-CRPS, and whether the 90% interval holds."""
    low, high = np.quantile(draws, [0.05, 0.95])
    return crps(np.log1p(draws), np.log1p(observed)), low <= observed <= high


def cases(corpus):
    for name, end in pd.read_csv(corpus / "trackers.csv", parse_dates=["end"])[["name", "end"]].to_numpy():
        table = pd.read_csv(corpus / f"trackers/{name}.csv", parse_dates=["opened", "closed"])
        start = table.opened.min().normalize()
        opened, closed = (((table[c] - start) / pd.Timedelta(days=1)).to_numpy() for c in ("opened", "closed"))
        span = (end - start).days
        backlog = np.subtract(*(np.searchsorted(np.sort(times), np.arange(span + 1)) for times in (opened, closed)))
        for number, cut in enumerate(np.linspace(max(365, span / 4), span - max(HORIZONS), CUTS).astype(int)):
            truths, baselines, seen = backlog[cut + np.array(HORIZONS)], [], opened < cut
            for horizon, truth in zip(HORIZONS, truths, strict=True):
                past = np.arange(cut - horizon, max(90, cut - 730), -7)
                changes = backlog[past + horizon] - backlog[past]
                guess = backlog[cut] + 0.7 * changes.mean() + changes.std() * ERRORS
                baselines.append(grade(guess.clip(0).round(), truth)[0])
            log = {"opened": opened[seen], "closed": np.where(closed < cut, closed, np.inf)[seen], "end": cut}
            weeks = cut - 7.0 * np.arange(min(104, cut // 7), -1, -1)
            yield SimpleNamespace(name=name, number=number, truths=truths, baselines=baselines, weeks=weeks, **log)


@njit
def exponentials(x, scale, resolution):
    """The canonical phase-type's survival as a sum of exponentials: their weights and rates."""
    phases = (x.size + 1) // 2
    rates, weights, left = np.empty(phases), np.zeros(phases), 1.0
    rate = math.exp(x[0])
    for i in range(phases):
        rate *= 1 + math.exp(x[i]) if i else 1
        rates[i] = 1 / (scale / rate + resolution / 3)
    for first in range(phases):
        share = left / (1 + math.exp(-x[phases + first])) if first < phases - 1 else left
        left -= share
        for i in range(first, phases):
            term = share
            for j in range(first, phases):
                term *= rates[j] / (rates[j] - rates[i]) if j != i else 1
            weights[i] += term
    return weights, rates


@njit
def repair_density(x, scale, edges, ended, survived):
    (weights, rates), before = exponentials(x, scale, edges[0]), 0.0
    total, phases = -0.5 * ((x[0] - math.log(0.7)) / 1.5) ** 2, rates.size
    for i in range(1, phases):
        total -= 0.5 * ((x[i] - math.log(5)) / 1.2) ** 2
        total -= math.log1p(math.exp(-x[phases + i - 1])) + (phases - i) * math.log1p(math.exp(x[phases + i - 1]))
    for k, edge in enumerate(edges):
        rest = 0.0
        for i in range(phases):
            rest += weights[i] * math.exp((rates[0] - rates[i]) * edge)
        after = math.log(max(rest, 1e-300)) - rates[0] * edge
        step, before = min(after - before, -1e-300), after
        total += ended[k] * math.log(-math.expm1(step)) + survived[k] * step
    return total


@njit
def metropolis(x, root, data, rng):
    chain, density, size = np.empty((1500, x.size)), repair_density(x, *data), 0.8
    for i in range(len(chain)):
        tried = x + size * (root @ rng.standard_normal(x.size))
        other = repair_density(tried, *data)
        accepted = math.log(rng.random()) < other - density
        if accepted:
            x, density = tried, other
        chain[i], size = x, size * math.exp(0.03 * (accepted - 0.25))
    return chain


def fit_repair(case, forgetting, rng):
    """Draws of the repair time, the open bugs under them, and each week's fixes: seen, and due at a steady pace."""
    ages, fixed = np.minimum(case.closed, case.end) - case.opened, case.closed < case.end
    scale, phases = ages.sum() / fixed.sum(), 1 + np.searchsorted((8, 40, 300), fixed.sum(), "right")
    edges = np.geomspace(np.clip(np.median(ages[fixed]) / 4, scale / 3000, scale / 10), ages.max() * (1 + 1e-9), 32)
    starts, last, bins = np.append(0, edges[:-1]), np.searchsorted(edges, ages)[:, None], np.arange(32)
    # A stay in an age bin counts by when it began, so that its weight does not depend on how it ended.
    worth = np.exp(-(case.end - case.opened[:, None] - starts).clip(0) / (7 * forgetting))
    passed = np.where(fixed[:, None], bins < last, ((ages[:, None] - starts) / (edges - starts)).clip(0, 1))
    data = scale, edges, (worth * (bins == last))[fixed].sum(0), (worth * passed).sum(0)
    chain, root = np.repeat([-1.0, 2, 0], [1, phases - 1, phases - 1])[None], np.eye(2 * phases - 1) / 10
    for _ in range(4):
        chain = metropolis(chain[-1], root, data, rng)
        root = np.linalg.cholesky(np.cov(chain[300:].T) + 1e-4 * np.eye(len(root)))
    weights, rates = np.stack([exponentials(x, scale, edges[0]) for x in chain[:: len(chain) // REPAIRS]], 1)

    def terms(at):
        return weights * np.exp((rates[:, :1] - rates) * at[:, None, None])

    grid = np.geomspace(YOUNGEST, case.end, 200)
    hazard = np.median(np.outer(grid, rates[:, 0]) - np.log(terms(grid).sum(2)), axis=1)
    reached = np.interp(np.minimum(case.weeks[:, None] - case.opened, ages), grid, hazard).sum(1)
    seen, due = np.histogram(case.closed[fixed & (ages > YOUNGEST)], case.weeks)[0], np.diff(reached).clip(1e-3)
    known = terms(np.sort(ages[~fixed]))
    groups = np.array_split(known / known.sum(2, keepdims=True), 12)  # of like age, each taken as binomial
    sizes, shares = np.array([len(g) for g in groups]), np.stack([g.sum(0) / max(len(g), 1) for g in groups], 1)
    due *= (seen.sum() + 1) / (due.sum() + 1)
    return SimpleNamespace(weights=weights, rates=rates, sizes=sizes, shares=shares, seen=seen, due=due)


def negative_binomial(y, mean, excess):
    size, gammaln = mean / excess, special.gammaln
    return gammaln(size + y) - gammaln(size) - gammaln(y + 1) + y * np.log(excess) - (size + y) * np.log1p(excess)


def arrivals(case, rng):
    """Rates a day for each draw and week: negative binomial weeks about a fast and a slow discounted mean."""
    medians, sigmas = np.array([[0.3, 0.04, 3, 21, 0.8], [1, 1, 0.5, 0.5, 0.7]])[..., None]
    p, rates = medians * np.exp(sigmas * NORMALS), []
    sums, spans, logs = np.zeros((2, p.shape[1])), np.zeros((2, p.shape[1])), 0

    def law():
        mean = (p[4] * sums[0] / spans[0] + (sums[1] + 0.5) / spans[1]) / (1 + p[4])
        return mean, p[0] + p[1] * mean

    for week, y in enumerate(np.histogram(case.opened, case.weeks)[0]):
        logs += negative_binomial(y, *law()) if week >= 8 else 0
        sums, spans = sums * np.exp(-1 / p[2:4]) + y, spans * np.exp(-1 / p[2:4]) + 1
    chosen = rng.choice(logs.size, DRAWS, p=special.softmax(logs))
    p, sums, spans = p[:, chosen], sums[:, chosen], spans[:, chosen]
    for _ in range(WEEKS):
        mean, excess = law()
        rates.append(rng.gamma(mean / excess, excess))
        sums, spans = sums * np.exp(-1 / p[2:4]) + rng.poisson(rates[-1]), spans * np.exp(-1 / p[2:4]) + 1
    return np.transpose(rates) / 7


def speeds(repair, s, rng):
    """For each draw and week. Fixes are negative binomial about a drifting level, with a chance of a burst."""
    seen, due, mean_due = repair.seen[-70:], repair.due[-70:], repair.due.mean()
    p = np.array([[DISPERSION], [MEMORY], [STEADINESS], [BURST_ODDS], [s.burst_size]]) * np.exp(NORMALS)
    load = max(due[-1], mean_due / 10)
    efforts = mean_due * (np.append(due, load) / mean_due) ** s.load_power

    def laws(state, x):
        dispersion, _, steadiness, _, burst_size = p
        ratio = x / (steadiness + state[..., 1, :])
        calm = TRUST * ratio * (s.usual * steadiness + state[..., 0, :]) + (1 - TRUST) * s.usual * x
        burst = calm + burst_size * x
        return (calm, dispersion + ratio), (burst, dispersion + burst / BURST_SHAPE)

    states, kept = np.zeros((seen.size + 1, 2, p.shape[1])), np.exp(-1 / p[1])
    for week, lesson in enumerate(np.column_stack([seen, efforts[:-1]])[..., None] / (1 + p[0])):
        states[week + 1] = kept * (states[week] + lesson)
    calm, burst = (negative_binomial(seen[:, None], *law) for law in laws(states[:-1], efforts[:-1, None]))
    logs = (np.logaddexp(calm, np.log(p[3]) + burst) - np.log1p(p[3])).sum(0)
    steady = (seen * np.log(due) - due - special.gammaln(seen + 1)).sum() - special.logsumexp(logs, b=1 / logs.size)
    chosen = rng.choice(logs.size, DRAWS, p=special.softmax(logs))
    p, state, kept, rates = p[:, chosen], states[-1][:, chosen], kept[chosen], []
    for _ in range(WEEKS):
        mean, excess = np.where(rng.random(DRAWS) > p[3] / (1 + p[3]), *laws(state, efforts[-1]))
        rates.append(rng.gamma(mean / excess, excess))
        state = kept * (state + np.array([rng.poisson(rates[-1]), np.full(DRAWS, efforts[-1])]) / (1 + p[0]))
    return np.where(rng.random((DRAWS, 1)) < special.expit(steady), 1, np.transpose(rates) / load)


def open_bugs(repair, speed, arriving, rng):
    """Draws at each horizon. Bugs are independent given the paths, so each exponential is followed alone."""
    draw, new, left = np.arange(DRAWS) % REPAIRS, 0, 1
    weights, rates = repair.weights[draw], repair.rates[draw]
    for week, width, time in zip(WEEK_OF_STEP, np.diff(EDGES), EDGES[1:], strict=True):
        work = rates * speed[:, week, None] * width + 1e-12
        kept = np.exp(-work)
        new, left = new * kept - arriving[:, week, None] * width * weights * np.expm1(-work) / work, left * kept
        if time in HORIZONS:
            chances = np.einsum("dgm,dm->dg", repair.shares[draw], left).clip(0, 1)
            yield rng.binomial(repair.sizes, chances).sum(1) + rng.poisson(new.sum(1).clip(0))


def score(corpus, settings):
    rows = []
    for seed, case in enumerate(cases(corpus)):
        rng = np.random.default_rng(seed)
        arriving, repairs = arrivals(case, rng), {f: fit_repair(case, f, rng) for f in {s.forgetting for s in settings}}
        for number, s in enumerate(settings):
            rng, repair = np.random.default_rng([seed, 1]), repairs[s.forgetting]
            forecasts = open_bugs(repair, speeds(repair, s, rng), arriving, rng)
            for days, draws, truth, baseline in zip(HORIZONS, forecasts, case.truths, case.baselines, strict=True):
                rows.append((number, case.name, case.number, days, baseline, *grade(draws, truth)))
    table = pd.DataFrame(rows, columns=["setting", "tracker", "cut", "days", "baseline", "error", "held"])
    return table.assign(product=table.tracker.replace(PRODUCTS))


def summary(table, by):
    """Each tracker counts alike: its summed error against the baseline's, then the geometric mean."""
    sums = table.groupby([*by, "tracker"])[["error", "baseline"]].sum()
    error = np.exp(np.log(sums.error / sums.baseline).groupby(by).mean())
    return pd.DataFrame({"error": error, "held": table.groupby(by).held.mean()})


def best(table):
    """The least error, with a charge for intervals that hold too seldom. Near ties go to the middle of the grid."""
    scores = summary(table, ["setting", "days"])
    loss = (scores.error + (LEAST_HELD - scores.held).clip(lower=0)).groupby("setting").mean()
    places = np.array(list(itertools.product(*(range(len(values)) for values in GRID.values()))))
    return (loss + TIE * (np.abs(places - places.mean(0)) > 0.5).sum(1)).idxmin()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus", type=Path)
    settings = [SimpleNamespace(**dict(zip(GRID, row, strict=True))) for row in itertools.product(*GRID.values())]
    table = score(parser.parse_args().corpus, settings)
    choices = {product: best(table[table["product"] != product]) for product in table["product"].unique()}
    for product, number in ({"nothing": best(table)} | choices).items():
        print(f"Leaving out {product}: {vars(settings[number])}")
    left_out = table[table.setting == table["product"].map(choices)]
    print(summary(left_out, ["product", "days"]).unstack().round(2).to_string())
    for title, part in (("all cut-offs", left_out), ("five cut-offs", left_out[left_out.cut % (CUTS // 4) == 0])):
        print(f"\nProducts left out, {title}:\n{summary(part, ['days']).round(3).to_string()}")

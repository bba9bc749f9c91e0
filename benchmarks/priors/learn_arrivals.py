"""Learn the priors and weights of the models for calendar logs, and score them on products left out.

    python benchmarks/priors/learn_arrivals.py CORPUS

CORPUS holds trackers.csv (name, end), trackers/NAME.csv (opened) and releases/NAME.csv (release, FC by week).
The priors minimise the forecasts' CRPS on log(1 + count). Each case is sampled once and then reweighted for other
priors, which gives the score an exact gradient; that is why the CRPS is written here in its weighted form.
 A fast stand-in for the package does the fitting. It gives
`constant` the steady priors on every log, where the package gives it those of a project after two years.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

# Lognormal (median, sigma), or a weight. The search starts here, and is pulled back here.
LEARNT = {
    "release.rate": (1 / 60, 0.7), "release.inflection": (10, 1), "plateau.rate": (1 / 60, 1),
    "young.dispersion": (0.4, 1), "young.memory": (20, 0.7), "young.steadiness": (1, 1),
    "project.rate": (0.7, 0.4), "project.inflection": (10, 0.7),
    "old.dispersion": (0.4, 1), "old.memory": (60, 0.5), "old.steadiness": (10, 0.7),
    "release": (4, 1), "plateau": (2, 1), "project": (4, 1),
}  # fmt: skip
FIXED = {
    "size": (60, 2), "goel-okumoto.rate": (2, 1), "musa-okumoto.rate": (4, 1.2),
    "steady.dispersion": (0.4, 1.2), "steady.memory": (1, 1), "steady.steadiness": (2, 1),
    "goel-okumoto": (2, 1), "musa-okumoto": (1, 1), "constant": (1, 1),
}  # fmt: skip
NOISES = dict.fromkeys(["goel-okumoto", "musa-okumoto", "constant"], "steady")
NOISES |= {"release": "young", "plateau": "young", "project": "old"}
KEYS = {m: ["size", *(k for k in LEARNT | FIXED if k.startswith((f"{m}.", f"{n}.")))] for m, n in NOISES.items()}
START = np.log(list(LEARNT.values()))
SAME_PRODUCT = dict.fromkeys(["hdfs", "mapreduce", "yarn"], "hadoop") | {"appcelerator": "titanium"}
SHARES = {"tracker 30 d": 1, "tracker 90 d": 1, "release 13, 30 w": 0.6, "release 20, 45 w": 0.4, "simulated": 0.3}
ERRORS = stats.t(4).ppf((np.arange(2000) + 0.5) / 2000)
DRAWS, PULL = 300, 0.005


def make_case(
    name: str, found, span: int, baselines: dict, own: bool = True, finest: int = 1, worked: np.ndarray | None = None
) -> SimpleNamespace:
    """`found(days)` counts the bugs so far, and `baselines` maps (kind, horizon) to the draws to beat."""
    ages, rows = [0], []
    while len(ages) < 70 and ages[-1] + 1.5 * (width := max(finest, min(span // 20, 7), ages[-1] // 91 * 7)) <= span:
        ages.append(ages[-1] + width)
    edges, product = span - np.array([*ages, span])[::-1], name.split("-")[0]
    for (kind, days), draws in baselines.items():
        x, truth = np.sort(np.log1p(draws.clip(0).round())), np.log1p(found(span + days) - found(span))
        baseline = np.abs(x - truth).mean() - (2 * np.arange(x.size) + 1 - x.size) @ x / x.size**2
        rows.append({"name": name, "kind": kind, "days": days, "own": own, "truth": truth, "baseline": baseline})
    counts, product = np.diff(found(edges)).astype("f4")[:, None], SAME_PRODUCT.get(product, product)
    return SimpleNamespace(product=product, span=span, edges=edges, counts=counts, rows=rows, worked=worked)


def days_worked(start: pd.Timestamp, span: int) -> np.ndarray:
    """The days gone by at each midnight, where those from 23 December to 2 January count half."""
    dates = pd.date_range(start, periods=span)
    month_day = 100 * dates.month + dates.day
    return np.append(0, np.where((month_day >= 1223) | (month_day <= 102), 0.5, 1).cumsum())


def recent_rate(found, cut: int, days: int) -> np.ndarray:
    times = np.append(cut, np.arange(cut - days, max(90, cut - 730), -7))
    levels = np.log1p(sum((found(times) - found(times - back)) / back for back in (30, 90)) / 2 * days)
    misses = (np.log1p(found(times + days) - found(times)) - levels)[1:]
    return np.expm1(levels[0] + 0.85 * np.sqrt(np.mean(misses**2)) * ERRORS)


def read_cases(corpus: Path, rng: np.random.Generator) -> Iterator[SimpleNamespace]:
    for name, end in pd.read_csv(corpus / "trackers.csv", parse_dates=["end"])[["name", "end"]].to_numpy():
        opened = pd.read_csv(corpus / f"trackers/{name}.csv", parse_dates=["opened"]).opened
        start = opened.min().normalize()
        found, span = np.sort((opened - start) / pd.Timedelta(days=1)).searchsorted, (end - start).days
        worked = days_worked(start, span)
        for i, cut in enumerate(np.linspace(max(365, span / 4), span - 90, 25).astype(int)):
            baselines = {(f"tracker {days} d", days): recent_rate(found, cut, days) for days in (30, 90)}
            yield make_case(name, found, cut, baselines, own=i % 6 == 0, worked=worked)
    for path in sorted((corpus / "releases").glob("*.csv")):
        for _, weeks in pd.read_csv(path, dtype={"release": str}).groupby("release").FC:
            found = np.append(0, weeks.cumsum()).repeat(7).take
            for age in (age for age in (13, 20, 30, 45) if age + 26 <= len(weeks)):
                kind = "release 13, 30 w" if age in (13, 30) else "release 20, 45 w"
                draws = np.expm1(np.log1p(weeks.iloc[age - 8 : age].mean() * 26) + 0.8 * ERRORS)
                yield make_case(path.stem, found, 7 * age, {(kind, 182): draws}, finest=7)
    # Steady growth is rare in the corpus but must still be recognised. Its baseline is the true model's posterior.
    for _ in range(60):
        span, rates = rng.integers(100, 300), rng.lognormal(0, 1.5, 4000)
        times = np.sort(rng.exponential(span / rng.uniform(1, 3), rng.integers(80, 600)))
        seen = times[times < span] / span
        rates = rng.choice(rates, 2000, p=special.softmax(stats.truncexpon.logpdf(
            seen[:, None], rates, scale=1 / rates).sum(0)))  # fmt: skip
        share = np.expm1(-rates * (span // 2) / span) / -np.expm1(rates)
        draws = rng.poisson(rng.gamma(seen.size, size=2000) * share)
        yield make_case("simulated", times.searchsorted, span, {("simulated", span // 2): draws})


def filtered(model: str, case: SimpleNamespace, z: np.ndarray, edges: np.ndarray, rng=None) -> np.ndarray:
    """The log likelihood of each column of log parameters; or, given `rng`, the counts simulated beyond the span."""
    p = SimpleNamespace(**{k.split(".")[-1]: v for k, v in zip(KEYS[model], np.exp(z).astype("f4"), strict=True)})
    y, span = case.counts, float(case.observed_period)
    unit = {"release": 1, "plateau": 1, "project": 365 * (span / 365) ** 0.25}.get(model, span)
    x = (np.maximum(edges, 1e-6) / unit).astype("f4")[:, None] * getattr(p, "rate", 1)
    if model == "constant":
        rises = np.diff(x, axis=0)
    elif model == "plateau":
        rises = np.diff(x - np.log1p(x), axis=0)
    elif model == "musa-okumoto":
        rises = np.diff(np.log1p(x), axis=0)
    else:  # Goel-Okumoto is the inflection S-curve without inflection
        left = np.exp(-x)
        bend = 1 + getattr(p, "inflection", 0) * left
        rises = left[:-1] * -np.expm1(x[:-1] - x[1:]) / (bend[:-1] * bend[1:])
    if case.worked is not None:
        rises = rises * (np.diff(case.worked[edges]) / np.diff(edges)).astype("f4")[:, None]
    expected = rises.clip(1e-20) * (p.size / rises[: len(y)].sum(0))
    faded = np.diff(edges).astype("f4")[:, None] / (4 + p.memory * (span if NOISES[model] == "steady" else 1))
    kept, average = np.exp(-faded), -np.expm1(-faded) / faded
    lessons, sums = average / (1 + p.dispersion), np.zeros((len(y) + 1, 2, z.shape[1]), "f4")
    sums[1:, 0], sums[1:, 1] = lessons[: len(y)] * y, (lessons * expected)[: len(y)]
    for i in range(1, len(y)):
        sums[i + 1] += sums[i] * kept[i]

    def law(i, seen, due):
        ratio = expected[i] / (p.steadiness + average[i] * due)
        return ratio * (p.steadiness + average[i] * seen) / (p.dispersion + ratio), p.dispersion + ratio

    if rng is None:
        size, excess = law(slice(None), sums[:-1, 0], sums[:-1, 1])
        # Stirling's series, shifted by one: faster than gammaln, and it does not cancel in single precision.
        low, high = size + 1, size + 1 + y
        rising = (size + 0.5) * np.log1p(y / low) + (1 / high - 1 / low) / 12.3 + np.log(size / (size + y))
        terms = rising + y * np.log(high * excess / (1 + excess)) - size * np.log1p(excess)
        return np.nan_to_num(terms.sum(0, dtype=float), nan=-1e9, posinf=-1e9, neginf=-1e9)
    state, counts = sums[-1], []
    for i in range(len(y), len(expected)):
        counts.append(rng.poisson(np.fmin(rng.gamma(*law(i, *state)), 1e7)))
        state = state * kept[i] + lessons[i] * np.array([counts[-1], expected[i]])
    return np.cumsum(counts, 0)


def log_weight_by_age(model: str, span: int) -> float:
    years = span / 365
    if NOISES[model] == "young":
        return -((60 / span) ** 3) - (span / 250) ** 3
    return np.log({"project": years, "constant": years / (1 + years**2)}.get(model, 1 / (1 + years**6)))


def sample(model: str, case: SimpleNamespace, priors: dict, rng: np.random.Generator) -> tuple:
    """Posterior draws by adaptive importance sampling, their log weights less the prior, and their forecasts."""
    mean, sd = np.array([[priors[k][0], np.exp(priors[k][1])] for k in KEYS[model]]).T[..., None]
    days, span, d = [row["days"] for row in case.rows], case.observed_period, len(mean)
    by_age = log_weight_by_age(model, span)
    if by_age < -20:
        return mean.repeat(DRAWS, 1), np.full(DRAWS, -np.inf), np.zeros((len(days), DRAWS))
    centre, root = np.vstack([np.log1p(case.counts.sum()), mean[1:]]), np.diag([0.7, *sd[1:, 0]])
    for n in [300] * (4 if span > 300 else 2) + [800]:
        t = rng.standard_normal((d, n)) / np.sqrt(rng.chisquare(8, n) / 8)
        z = centre + root @ t
        prior = -((((z - mean) / sd) ** 2 / 2 + np.log(sd)).sum(0))
        proposal = special.gammaln(4 + d / 2) - d * np.log(2) - (4 + d / 2) * np.log1p((t * t).sum(0) / 8)
        logs = filtered(model, case, z, case.edges) + prior - proposal + np.log(root.diagonal()).sum()
        tempered = (special.softmax(logs * 0.7**k) for k in range(99))
        w = next(w for w in tempered if w @ w < 1 / 25)  # too few effective draws would collapse the proposal
        centre = (z @ w)[:, None]
        root = np.linalg.cholesky(0.85 * ((z - centre) * w) @ (z - centre).T + 0.15 * root @ root.T)
    picks = special.softmax(logs).cumsum().searchsorted((np.arange(DRAWS) + 0.5) / DRAWS)
    steps = np.union1d(np.arange(7, days[-1], 7), days)
    future = filtered(model, case, z[:, picks], np.append(case.edges, span + steps), rng)
    return z[:, picks], by_age + special.logsumexp(logs) - prior[picks], future[steps.searchsorted(days)]


def named(settings: np.ndarray) -> dict:
    return {k: np.log(v) for k, v in FIXED.items()} | dict(zip(LEARNT, settings, strict=True))


class Forecasts:
    """Draws for every case, made under some settings and reweighted for others nearby."""

    def __init__(self, cases: list, settings: np.ndarray, rng: np.random.Generator) -> None:
        priors = named(settings)
        fits = [list(zip(*(sample(model, c, priors, rng) for c in cases), strict=True)) for model in NOISES]
        self.z, logs = [np.array(fit[0], "f4") for fit in fits], np.hstack([fit[1] for fit in fits])
        self.logs = (logs - logs.max(1, keepdims=True)).astype("f4")
        rows = [row | {"case": i, "product": c.product} for i, c in enumerate(cases) for row in c.rows]
        self.table, x = pd.DataFrame(rows), np.log1p(np.hstack([np.vstack(fit[2]) for fit in fits]))
        self.order, self.x = x.argsort(1) + self.table[["case"]].to_numpy() * x.shape[1], np.sort(x, 1)
        x, y = self.x, self.table[["truth"]].to_numpy()
        self.gaps = np.diff(x, append=x[:, -1:]).astype("f4")
        self.above = np.clip(x + self.gaps - y, 0, self.gaps).astype("f4")
        self.constant = self.above.sum(1) + np.abs(y - y.clip(x[:, :1], x[:, -1:]))[:, 0]

    def weigh(self, settings: np.ndarray) -> tuple:
        priors, standard, logs = named(settings), [], []
        for model, z in zip(NOISES, self.z, strict=True):
            mean, log_sd = np.array([priors[k] for k in KEYS[model]], "f4").T[..., None]
            standard.append((z - mean) / np.exp(log_sd))
            logs.append(float(priors[model][0]) - (standard[-1] ** 2).sum(1) / 2 - log_sd.sum())
        weights = special.softmax(np.hstack(logs) + self.logs, 1) + 1e-15  # subnormal numbers are slow
        cdf = weights.take(self.order).cumsum(1)
        return standard, weights, cdf, (cdf * (cdf * self.gaps - 2 * self.above)).sum(1) + self.constant

    def scores(self, settings: np.ndarray) -> pd.DataFrame:
        *_, cdf, crps = self.weigh(settings)
        low, high = (self.x[np.arange(len(cdf)), (cdf < q).sum(1)] - self.table.truth for q in (0.05, 0.95))
        return self.table.assign(crps=crps, held=(low < 1e-9) & (high > -1e-9), above=high < -1e-9)

    def improve(self, settings: np.ndarray, left_out: str = "") -> np.ndarray:
        table = self.table[self.table["product"] != left_out]
        unit = table.name.where(table.kind.str.startswith("tracker"), "")  # each tracker counts alike
        totals = table.groupby(["kind", unit]).baseline.transform("sum") * unit.groupby(table.kind).transform("nunique")
        shares = (table.kind.map(SHARES) / totals).reindex(self.table.index, fill_value=0).to_numpy("f4")
        scale = np.column_stack([np.exp(START[:, 1]), np.full(len(START), 0.5)])

        def loss(step: np.ndarray) -> tuple:
            tried = settings + step.reshape(scale.shape) * scale
            standard, weights, cdf, crps = self.weigh(tried)
            by_draw = (2 * shares[:, None] * (cdf * self.gaps - self.above))[:, ::-1].cumsum(1)[:, ::-1]
            by_draw = np.bincount(self.order.ravel(), by_draw.ravel()).reshape(weights.shape).astype("f4")
            by_log = weights * (by_draw - (weights * by_draw).sum(1, keepdims=True))
            slopes, priors = {k: np.zeros(2) for k in LEARNT | FIXED}, named(tried)
            for model, u, g in zip(NOISES, standard, np.hsplit(by_log, len(NOISES)), strict=True):
                slopes[model][0] += g.sum()
                for k, v in zip(KEYS[model], u.swapaxes(0, 1), strict=True):
                    slopes[k] += (g * v).sum() / np.exp(priors[k][1]), (g * (v * v - 1)).sum()
            away = (tried - START) / scale
            slope = np.array([slopes[k] for k in LEARNT]) * scale + 2 * PULL * away
            return 100 * (crps @ shares + PULL * (away**2).sum()), 100 * slope.ravel()

        near = [(-0.8, 0.8)] * scale.size  # any further, and few draws would carry all the weight
        best = optimize.minimize(loss, np.zeros(scale.size), jac=True, bounds=near, options={"maxfun": 25})
        return settings + best.x.reshape(scale.shape) * scale


def report(title: str, table: pd.DataFrame) -> None:
    trackers = table.kind.str.startswith("tracker")
    table = pd.concat([table, table[trackers & table.own].assign(kind=lambda t: t.kind + ", 5 cuts")])
    sums = table.groupby(["kind", table.name.where(table.kind.str.startswith("tracker"), "").to_numpy()])
    errors = np.exp(np.log(sums.crps.sum() / sums.baseline.sum()).groupby(level=0).mean())
    print(title, table.groupby("kind")[["held", "above"]].mean().assign(error=errors).round(3), sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus", type=Path)
    rng, settings, tables = np.random.default_rng(1), START, []
    cases = list(read_cases(parser.parse_args().corpus, rng))
    for wider in (0, 0, 0.15):  # the last draws also serve each fold's search, so they must cover its priors
        forecasts = Forecasts(cases, settings + np.array([0, wider]), rng)
        settings = forecasts.improve(settings)
    for key, (median, sigma) in zip(LEARNT, np.exp(settings), strict=True):
        print(f"{key}: lognormal({median:.3g}, {sigma:.2f})" if "." in key else f"{key}: weight {median:.2g}")
    report("Tuned on all products", Forecasts(cases, settings, rng).scores(settings))
    for product in sorted({case.product for case in cases} - {"simulated"}):
        learnt = forecasts.improve(settings, left_out=product)
        tables.append(Forecasts([case for case in cases if case.product == product], learnt, rng).scores(learnt))
    report("Each product left out", table := pd.concat(tables, ignore_index=True))
    sums = table.groupby(["product", "kind"])
    print((sums.crps.sum() / sums.baseline.sum()).unstack().round(2).to_string(na_rep=""))


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main()

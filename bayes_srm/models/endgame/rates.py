"""The endgame as a PyMC model: how closing, deferral and arrival depend on the time left until a release ships.

Closing and deferral are competing risks, in a piecewise exponential model. In band b of the time left, a bug of age
class a with the indicators x leaves its release by cause c with the hazard

    exp(log_rate[b, c] + effect[a, c] + effect[:, c]' x) * frailty

Bugs arrive at the release's own usual rate, times exp(log_rate[b, arrived]) * frailty. The rates are pooled towards
those of other projects. `level` moves all of a process's rates together, and `strength` scales their change from band
to band: at 1 the endgame is the usual one, and at 0 there is none.

An earlier release has a gamma frailty of mean 1 in each band, whose variance is `release_variance` plus
`weekly_variance` over the band's weeks. Integrating it out makes the counts negative multinomial.

As a release ships, each open bug is closed, deferred or left open, with the odds exp(sweep_log_odds[c] + effect' x)
to 1. That is an atom of the hazard. The shares vary between releases, so their counts are Dirichlet-multinomial.

This release's last weeks are correlated, for they share a frailty. Its logarithm is a stationary autoregression over
blocks of weeks, which is sampled, and each week has a gamma frailty beside it. Which bands those weeks lay in depends
on the weeks left, k. That is summed out exactly:

    p(recent exits) = sum over k of p(k) * p(recent exits | k, frailty)

Prentice, R. L. et al. (1978). The analysis of failure times in the presence of competing risks. Biometrics 34(4),
541-554.
"""

from types import ModuleType

import numpy as np

from bayes_srm.inference.density import Draws
from bayes_srm.inference.maths import NUMERIC, Maths, Named, Tensor, symbolic
from bayes_srm.inference.nuts import Axis, Labels
from bayes_srm.inference.observed import observe
from bayes_srm.inference.problem import Coords, Problem
from bayes_srm.models.endgame.counts import (
    AGES,
    BAND_EDGES,
    BAND_ENDS,
    CAUSES,
    DAYS_A_WEEK,
    LAST_BAND,
    RECENT_WEEKS,
    REFERENCE_AGE,
    TIME_BANDS,
    LifeTables,
)
from bayes_srm.models.endgame.prior import PROCESSES, RatePrior

BAND_WEEKS = np.diff(BAND_EDGES) / DAYS_A_WEEK
BLOCK_WEEKS = 4  # that share one value of this release's frailty
BLOCKS = RECENT_WEEKS // BLOCK_WEEKS
# The last stands for that many or more, for all the recent weeks then lay in the first band.
WEEKS_LEFT = np.arange(round(-BAND_ENDS[0] / DAYS_A_WEEK) + 1)
DEGREES_OF_FREEDOM = 4  # heavy tails, so that a team that never defers a blocker is believed
_PROCESS: Axis = "process", PROCESSES
_CAUSE: Axis = "cause", CAUSES
LABELS: Labels = {
    **dict.fromkeys(("level", "strength", "release_variance", "weekly_variance"), (_PROCESS,)),
    "log_rate": [("band", BAND_EDGES[1:].tolist()), _PROCESS],
    "effect": [("feature", None), _CAUSE],
    "sweep_log_odds": [_CAUSE],
    "frailty_innovation": [("block", None), _CAUSE],
}


def _bands_of_recent_weeks() -> np.ndarray:
    """Give the band in which each recent week lay, for each number of weeks left."""
    weeks_ago = np.arange(RECENT_WEEKS)[::-1] + 0.5
    return np.searchsorted(BAND_ENDS, -DAYS_A_WEEK * (WEEKS_LEFT[:, None] + weeks_ago))


def _log_rising(xp: Maths, start: Tensor, counts: Tensor) -> Tensor:
    """Give the logarithm of the rising factorial."""
    return xp.where(counts > 0, xp.gammaln(start + counts) - xp.gammaln(start), 0.0)


def _negative_multinomial(xp: Maths, counts: Tensor, p: Named) -> Tensor:
    """Give the log likelihood of `counts`, whose axes are release, band, kind of bug and process."""
    totals = counts.sum(2)
    expected = (p.exposure * xp.exp(p.log_ratios)).sum(2) * xp.exp(p.log_rates)
    linear = (totals.sum(0) * (p.log_rates - xp.log(p.precision))).sum() + (counts.sum((0, 1)) * p.log_ratios).sum()
    by_band = _log_rising(xp, p.precision, totals) - (p.precision + totals) * xp.log1p(expected / p.precision)
    return linear + by_band.sum()


def _simulate_bands(rng: np.random.Generator, size: int, p: Named) -> np.ndarray:
    frailties = rng.gamma(p.precision, 1 / p.precision, (len(p.exposure), *p.precision.shape))
    return rng.poisson(p.exposure * np.exp(p.log_ratios) * (np.exp(p.log_rates) * frailties)[:, :, None])


def _dirichlet_multinomial(xp: Maths, counts: Tensor, p: Named) -> Tensor:
    """Give the log likelihood of `counts`, whose axes are release, stratum and outcome."""
    return _log_rising(xp, p.weights, counts).sum() - _log_rising(xp, p.weights.sum(-1), counts.sum(-1)).sum()


def _simulate_sweeps(rng: np.random.Generator, size: int, p: Named) -> np.ndarray:
    bugs = p.at_risk.sum(-1).astype(int)
    shares = [[rng.dirichlet(weights + 1e-12) for weights in p.weights] for _ in bugs]
    return rng.multinomial(bugs, np.array(shares))


def sweep_weights(xp: Maths, log_odds: Tensor, concentration: Tensor, at_risk: Tensor) -> list[Tensor]:
    """Give the Dirichlet's parameters for being closed, deferred and left open. The last axis is the cause."""
    odds = xp.exp(log_odds) * at_risk
    left_open = concentration / (1 + odds.sum(-1))
    return [left_open * odds[..., 0], left_open * odds[..., 1], left_open]


def log_frailty(xp: Maths, standard: Tensor, variance: Tensor) -> Tensor:
    """Turn standard normal variables into the logarithms of frailties with mean 1.

    They have about the median and the quartiles of the gamma frailty with that variance.
    """
    return standard * variance**0.5 - variance / 2


def autoregression(innovations: list[Tensor], correlation: Tensor) -> list[Tensor]:
    """Turn independent standard normal variables into a stationary series with that correlation at lag 1."""
    series = innovations[:1]
    for innovation in innovations[1:]:
        series.append(correlation * series[-1] + (1 - correlation**2) ** 0.5 * innovation)
    return series


def _given_weeks_left(xp: Maths, counts: Tensor, p: Named) -> Tensor:
    """Give the log likelihood of the recent exits for each number of weeks left, but for a term that all share.

    The axes of `counts` are week, kind of bug and cause. On arrays, the parameters have a first axis of draws.
    """
    totals = counts.sum(1)
    precision = p.precision[..., None, :]
    exposure = (p.exposure * xp.exp(p.log_ratios)[..., None, :, :]).sum(-2) * xp.exp(p.log_frailty) / precision
    log_rates = p.log_rates[..., None, :, :]
    spread = xp.log1p(exposure[..., None, :] * xp.exp(log_rates))
    by_week_and_band = (totals[:, None] * log_rates - (precision + totals)[..., None, :] * spread).sum(-1)
    is_in_band = (_bands_of_recent_weeks().T[:, None] == np.arange(LAST_BAND + 1)[:, None]).astype(float)
    return sum(xp.dot(by_week_and_band[..., week, :], is_in_band[week]) for week in range(RECENT_WEEKS))


def _summed_over_weeks_left(xp: Maths, counts: Tensor, p: Named) -> Tensor:
    totals = counts.sum(1)
    by_week = _log_rising(xp, p.precision, totals) + totals * (p.log_frailty - xp.log(p.precision))
    shared = by_week.sum() + (counts.sum(0) * p.log_ratios).sum()
    terms = _given_weeks_left(xp, counts, p) + xp.log(p.weeks_left)
    highest = terms.max()
    return shared + highest + xp.log(xp.exp(terms - highest).sum())


def _simulate_recent(rng: np.random.Generator, size: int, p: Named) -> np.ndarray:
    bands = _bands_of_recent_weeks()[rng.choice(WEEKS_LEFT, p=p.weeks_left)]
    rates = np.exp(p.log_rates[bands] + p.log_frailty) * rng.gamma(p.precision, 1 / p.precision, p.log_frailty.shape)
    return rng.poisson(p.exposure * np.exp(p.log_ratios) * rates[:, None])


def _of_recent_weeks(xp: Maths, data: Named, p: Named) -> dict[str, Tensor]:
    """Give what the likelihood of the recent exits needs of the parameters `p`."""
    innovations = [p.frailty_innovation[..., block, :] for block in range(BLOCKS)]
    blocks = [
        log_frailty(xp, x, p.release_variance[..., :2]) for x in autoregression(innovations, data.persistence_data)
    ]
    return {
        "exposure": data.recent_exposure_data,
        "log_rates": p.log_rate[..., : LAST_BAND + 1, :2],
        "log_ratios": (data.design_data[..., None] * p.effect[..., None, :, :]).sum(-2),
        "log_frailty": xp.stack([block for block in blocks for _ in range(BLOCK_WEEKS)], axis=-2),
        "precision": 1 / p.weekly_variance[..., :2],
    }


def _define(pm: ModuleType, data: Named) -> None:
    xp = symbolic()
    nu = DEGREES_OF_FREEDOM
    level = pm.StudentT("level", nu, mu=0, sigma=data.level_scale_data, dims="process")
    strength = pm.StudentT("strength", nu, mu=1, sigma=data.strength_scale_data, dims="process")
    shape = data.log_rate_data - data.log_rate_data.sum(0) / TIME_BANDS
    centre = data.log_rate_data + level + (strength - 1) * shape
    log_variance = data.log_variance_data
    p = Named(
        log_rate=pm.Normal("log_rate", centre, data.log_rate_scale_data, dims=("band", "process")),
        effect=pm.StudentT("effect", nu, mu=data.effect_data, sigma=data.effect_scale_data, dims=("feature", "cause")),
        release_variance=pm.LogNormal("release_variance", log_variance[0], data.variance_scale_data, dims="process"),
        weekly_variance=pm.LogNormal("weekly_variance", log_variance[1], data.variance_scale_data, dims="process"),
        frailty_innovation=pm.Normal("frailty_innovation", 0, 1, dims=("block", "cause")),
    )
    precision = 1 / (p.release_variance + p.weekly_variance / BAND_WEEKS[:, None])

    given = {"exposure": data.exposure_data, "log_rates": p.log_rate[:, :2], "precision": precision[:, :2]}
    given["log_ratios"] = xp.dot(data.design_data, p.effect)
    dims: tuple[str, ...] = ("release", "band", "kind", "cause")
    observe(pm, "exits", data.exits_data, given, _negative_multinomial, _simulate_bands, dims)

    given = {"exposure": data.usual_arrivals_data, "log_rates": p.log_rate[:, 2:], "precision": precision[:, 2:]}
    given["log_ratios"] = xp.zeros((1, 1))
    dims = ("release", "band", "any_kind", "arrival")
    observe(pm, "arrivals", data.arrivals_data, given, _negative_multinomial, _simulate_bands, dims)

    log_odds = pm.StudentT("sweep_log_odds", nu, mu=data.sweep_log_odds_data, sigma=data.sweep_scale_data, dims="cause")
    concentration = pm.LogNormal("sweep_concentration", *(data.sweep_concentration_data[at] for at in (0, 1)))
    by_stratum = log_odds + xp.dot(data.features_data, p.effect[AGES - 1 :])
    weights = xp.stack(sweep_weights(xp, by_stratum, concentration, data.at_risk_data), axis=-1)
    given = {"weights": weights, "at_risk": data.sweeps_data}
    dims = ("release", "stratum", "outcome")
    observe(pm, "sweeps", data.sweeps_data, given, _dirichlet_multinomial, _simulate_sweeps, dims)

    given = _of_recent_weeks(xp, data, p) | {"weeks_left": data.weeks_left_data}
    dims = ("week", "kind", "cause")
    observe(pm, "recent_exits", data.recent_exits_data, given, _summed_over_weeks_left, _simulate_recent, dims)


def endgame_problem(
    tables: LifeTables, features: np.ndarray, prior: RatePrior, weeks_left: np.ndarray, has_deferrals: bool
) -> Problem:
    """Make the model. `features` has a row for each stratum, and `weeks_left` is the prior of each of `WEEKS_LEFT`.

    A kind of bug is a stratum and an age class. Without deferrals, no bug is at risk of one.
    """
    releases = len(tables.exits)
    at_risk = np.array([1.0, has_deferrals])
    ages = np.tile(np.delete(np.eye(AGES), REFERENCE_AGE, axis=1), (len(features), 1))
    design = np.hstack([ages, features.repeat(AGES, axis=0)])
    data = {
        "exits": tables.exits.reshape(releases, TIME_BANDS, -1, len(CAUSES)) * at_risk,
        "exposure": tables.exposure.reshape(releases, TIME_BANDS, -1, 1) * at_risk,
        "arrivals": tables.arrivals[..., None, None],
        "usual_arrivals": tables.usual_arrivals[..., None, None],
        "sweeps": tables.sweeps * [*at_risk, 1],
        "recent_exits": tables.recent_exits.reshape(RECENT_WEEKS, -1, len(CAUSES)) * at_risk,
        "recent_exposure": tables.recent_exposure.reshape(RECENT_WEEKS, -1, 1) * at_risk,
        "weeks_left": weeks_left,
        "at_risk": at_risk,
        "features": features.astype(float),
        "design": design,
        **prior.with_effects(design.shape[1])._asdict(),
    }
    coords: Coords = {
        "release": range(releases),
        "band": BAND_EDGES[1:],
        "week": range(-RECENT_WEEKS, 0),
        "block": range(BLOCKS),
        "stratum": range(len(features)),
        "kind": range(len(design)),
        "feature": range(design.shape[1]),
        "cause": CAUSES,
        "outcome": (*CAUSES, "open"),
        "process": PROCESSES,
        "any_kind": ["any"],
        "arrival": PROCESSES[2:],
    }
    named = {f"{name}_data": values for name, values in data.items()}
    return Problem(f"endgame with {design.shape[1]} effects", _define, named, coords, is_correlated=True)


def weeks_left_log_likelihood(problem: Problem, draws: Draws) -> np.ndarray:
    """Give the log likelihood of the recent exits, with a row for each draw and a column for each of `WEEKS_LEFT`."""
    data = Named(**problem.data)
    given = _of_recent_weeks(NUMERIC, data, Named(**draws))
    return _given_weeks_left(NUMERIC, data.recent_exits_data, Named(**given))


def log_ratios(effect: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Give the log hazard ratios for draws of `effect`. The axes are draw, stratum, age class and cause."""
    of_age = np.insert(effect[:, : AGES - 1], REFERENCE_AGE, 0, axis=1)
    return (features @ effect[:, AGES - 1 :])[:, :, None] + of_age[:, None]

"""What the page needs to answer for other limits: each path's outcomes. The page only counts them."""

import base64
import json
import shlex
import zlib

import numpy as np

from bayes_srm.assessment.open_bugs import open_rows
from bayes_srm.assessment.question import tested_range
from bayes_srm.assessment.result import Assessment
from bayes_srm.assessment.unknown_bugs import unknown_arrivals
from bayes_srm.doubts import KINDS
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.forecast.steps import PATHS
from bayes_srm.models.endgame.time_left import DAYS_LEFT, Slips, plan_likelihood
from bayes_srm.release.today import DRAW_MORE, TOO_CLOSE
from bayes_srm.release.verdict import UNDECIDING
from bayes_srm.report import verdict
from bayes_srm.report.phrases import anchored, date_after, day_named, printable
from bayes_srm.report.schema import Assessed, Summary

MOST_STORED_VALUES, FEWEST_REVIEWS = 1_000_000, 13  # the first keeps the page under 3 MB
LARGEST, STEPS = 65_535, 1000  # of a stored number; of what is no count, up to its limit
# Chosen by hand. With fewer effective paths than the second, a probability's standard error may be over 0.03.
SHIPPING_BINS, FEWEST_EFFECTIVE_PATHS = 200, 280
# These doubts turn on a bound or on the probability asked for, so the page raises them itself.
DOUBTS_OF_THE_FORECAST = ("too close", "prior decides", "unknown arrivals")


def reviews_shown(result: Assessment) -> np.ndarray:
    release = result.release
    times, likely = result.decision.reviews.times, release.first_pass
    assert likely is not None
    until = max(min(1.5 * likely.upper, 4 * likely.median), 1.2 * (release.planned.time if release.planned else 0))
    until = max(until if np.isfinite(until) else 0, result.horizon * (1 if np.isfinite(until) else 4))
    shown = times[: max(np.searchsorted(times, until) + 1, FEWEST_REVIEWS + 1)]
    return shown[shown <= max(tested_range(result.log), times[1:2].sum())]


def _packed(values: np.ndarray) -> str:
    """Changes from one time to the next, low bytes before high ones: that is what deflates well."""
    steps = np.diff(values.clip(0, LARGEST).astype("<u2"), prepend=np.uint16(0)).ravel().view(np.uint8).reshape(-1, 2)
    return _deflated(steps.T.tobytes())


def _deflated(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data)).decode()


def _deferrable(result: Assessment, forecasts: list[Forecast], times: np.ndarray) -> Summary | None:
    """The open bugs that some limit counts, and in each path the first of the times by which each is fixed."""
    if not (result.criteria.open_limits and result.lists_open_bugs and result.knows_open_groups):
        return None
    counted = result.criteria.counted_by(result.log)[open_rows(result.log)]
    if not (bugs := np.flatnonzero(counted.any(1))).size:
        return None
    assert result.log.bugs is not None
    closed_by = [each.as_usual.queue.follow(times, flows=False).closed_by[:, bugs].T for each in forecasts]
    return {
        "numbers": bugs.tolist(),
        "keys": result.log.bugs.keys(open_rows(result.log)[bugs]),
        "countedBy": dict(zip(result.criteria.open_limits, counted[bugs].T.astype(int).tolist(), strict=True)),
        "closedBy": [_deflated(each.clip(0, 255).astype(np.uint8).tobytes()) for each in closed_by],
    }


def controls(result: Assessment, summary: Assessed) -> Summary | None:
    criteria = result.criteria
    if not criteria.has_limits:
        return None
    planned = result.release.planned
    problem = result.decision
    other = result.what_if_decision
    tables = len(criteria.limits) + (1 if criteria.forecast_limits else 0) + (len(criteria.open_limits) if other else 0)
    reviews = reviews_shown(result)[: max(MOST_STORED_VALUES // PATHS // tables - 1, 1)]
    times = np.union1d(reviews, [planned.time] if planned else [])
    # The queue follows as many paths as its last time allows, and these must be those of the answer itself.
    reaching = np.append(times, problem.reviews.times[-1:][problem.reviews.times[-1:] > times[-1]])
    forecasts = [problem.forecast, *([other.forecast] if other else [])]
    said = np.column_stack([problem.reviews.probabilities(review) for review in range(reviews.size)])
    # In whole percent, but never rounded across the probability that was agreed.
    at_least = (said >= criteria.probability) * round(1000 * criteria.probability)
    limits, followed = _limits(result, summary, forecasts, reaching, times.size)
    shipping = _shipping(result, times, followed)
    return {
        "times": times.tolist(),
        "days": [verdict.review_named(time, summary, exactly=True) if time else "today" for time in times],
        "dates": [date_after(time, summary["data"]) if result.log.day else None for time in times],
        "wholeDays": _whole_days(times[-1], summary),
        "reviews": np.searchsorted(times, reviews).tolist(),
        "planned": int(np.searchsorted(times, planned.time)) if planned else None,
        "mayBePlanned": _may_be_planned(result, times, shipping),
        "percent": round(100 * criteria.probability, 4),
        "every": verdict.every(summary),
        "limits": limits,
        "bugs": _deferrable(result, forecasts, reaching),
        "said": _packed(np.maximum(np.floor(100 * said + 1e-9) * 10, at_least)),
        "whatIf": summary["backlog"]["what_if"]["change"] if other else None,
        "shipping": shipping,
        "gate": _gate(result, summary),
        "command": _command(result),
    }


def _limits(
    result: Assessment, summary: Assessed, forecasts: list[Forecast], times: np.ndarray, kept: int
) -> tuple[list[Summary], int]:
    """Each with its outcomes at the first `kept` of the times; and the fewest paths that one of them has."""
    criteria = result.criteria
    paths = [criteria.paths_at(each, times) for each in forecasts]
    described = []
    followed = PATHS
    for name, limit in criteria.limits.items():
        unit = 1 if limit.counts_bugs else (limit.bound or 1) / STEPS
        is_fact = name in criteria.open_limits
        values = [np.ceil(limit.outcomes(at)[:, :kept] / unit) for at in (paths if is_fact else paths[:1])]
        followed = min(followed, *map(len, values))
        shown = summary["release"]["limits"][name]
        unsettled = [
            {"code": KINDS[x.kind].code, "count": int(x.rows.sum()), "room": x.room_needed, "atZero": x.only_at_zero}
            for x in limit.unsettled(result.log)
        ]
        described.append(
            {
                "name": name,
                "hasOwnFlag": name == limit.kind and name not in (criteria.bounds or {}),
                "isFact": is_fact,
                "countsBugs": limit.counts_bugs,
                "bound": limit.bound,
                "words": shown["words"]["many"],
                "subject": anchored(printable(shown["words"]["subject"])),
                "today": verdict.today_of(shown),
                "now": shown["now"],
                "unknown": shown["unknown"],
                "deferred": shown["deferred"],
                "chanceNow": float(shown["chance_now"]),
                "unsettled": unsettled,
                "unit": unit,
                "most": (LARGEST - 1) * unit,
                "outcomes": list(map(_packed, values)),
            }
        )
    return described, followed


def _whole_days(last: float, summary: Assessed) -> list[tuple[float, str]]:
    """The times and the names of the dates that one can commit to."""
    is_daily = summary["data"]["end_date"] and 1 < last <= 400
    times = np.arange(1.0, last + 1) if is_daily else np.linspace(0, last, 101)[1:]
    return [(time, day_named(time, summary["data"], exactly=True)) for time in times.tolist()]


def _shipping(result: Assessment, times: np.ndarray, followed: int) -> Summary | None:
    """A planned date is evidence of when the release ships. Another one reweights the paths by its likelihood."""
    endgame = result.endgame
    if endgame is None:
        return None
    ends = np.unique(np.quantile(endgame.time_left, np.linspace(0, 1, SHIPPING_BINS + 1)[1:], method="higher"))
    bins = np.searchsorted(ends, endgame.time_left)
    centres = np.bincount(bins, endgame.time_left) / np.bincount(bins)

    def of_plan(planned: float | None) -> np.ndarray:
        prior = endgame.fit.model.prior.times
        if planned is None:
            return np.ones(DAYS_LEFT.size)
        return plan_likelihood(planned, Slips.of(result.log.releases or (), planned, prior), prior)

    def prior(planned: float | None) -> np.ndarray:
        probabilities = endgame.fit.model.time_left.probabilities() * of_plan(planned)
        return probabilities / probabilities.sum()

    def likelihood(planned: float | None) -> np.ndarray:
        if planned is None or endgame.is_firm:
            return np.ones(ends.size)
        return np.interp(centres, DAYS_LEFT, of_plan(planned))

    ratios = np.array([likelihood(time) for time in times]) / likelihood(endgame.planned)
    weights = ratios[:, bins[:followed]]
    # The paths cannot show what they never reached, so the weights' variance is also worked out on the whole grid.
    shares = np.array([1 / (prior(time) ** 2 / (prior(endgame.planned) + 1e-300)).sum() for time in times])
    effective = np.minimum(weights.sum(1) ** 2 / (weights**2).sum(1), followed * shares)
    return {
        "ends": ends.tolist(),
        "bins": _packed(bins[:, None]),
        "ratios": _packed(np.rint(LARGEST * ratios / ratios.max(1, keepdims=True))),
        "effectivePaths": effective.round().tolist(),
    }


def _may_be_planned(result: Assessment, times: np.ndarray, shipping: Summary | None) -> list[int]:
    """The places of the times for which the paths can answer, if the release were planned for then."""
    if shipping and result.criteria.firm:
        return []
    is_near = np.array(shipping["effectivePaths"]) >= FEWEST_EFFECTIVE_PATHS if shipping else True
    places = np.flatnonzero((times > 0) & is_near)
    return places.tolist() if (times[places] != result.criteria.planned).any() else []


def _gate(result: Assessment, summary: Assessed) -> Summary:
    """What `release.verdict` needs, beside the limits' own counts."""
    criteria = result.criteria
    today = result.decision.today
    unsettled = [each.kind for limit in criteria.limits.values() for each in limit.unsettled(result.log)]
    of_forecast = [kind for kind in DOUBTS_OF_THE_FORECAST if not (criteria.has_costs and kind == "prior decides")]
    doubts = [
        {
            "code": doubt.code,
            "text": anchored(printable(f"{words['finding']} {words['remedy']}")),
            "isOfForecast": doubt.kind in of_forecast,
        }
        for doubt, words in zip(result.doubts, summary["gate"]["standing"], strict=True)
        if doubt.kind not in (*unsettled, "low probability")
    ]
    found: Summary = {"doubts": doubts, "accepted": list(result.asked.accept), "undeciding": sorted(UNDECIDING)}
    # Packed, so that a search of the file finds no verdict but the true one.
    found["headlines"] = _deflated(json.dumps(verdict.HEADLINES).encode())
    found |= {"isMetToday": result.decision.is_met_today, "forecast": None}
    if today is None:
        return found
    weights = [result.forecast.prior_weights(shift) for shift in ("narrower", "wider")]
    return found | {
        "forecast": {
            "probability": today.probability,
            "margin": TOO_CLOSE * today.standard_error,
            "errorsOfThePaths": DRAW_MORE,
            "hasUnknownBugs": bool(np.any(unknown_arrivals(result))),
            "priorWeights": _packed(np.rint(np.column_stack([LARGEST * each / each.max() for each in weights]))),
        }
    }


def _command(result: Assessment) -> Summary:
    """The arguments of the last command, if one made this result, and the settings that a flag replaces whole."""
    commands = result.provenance.get("command")
    words = shlex.split(f"\n{commands}".rpartition("\nbayes-srm ")[2]) if commands else None
    return {"words": words, "defer": list(result.criteria.defer), "bounds": dict(result.criteria.bounds or {})}

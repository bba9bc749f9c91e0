"""An assessment in plain words, for the terminal, the report and the pull request alike."""

import math

from bayes_srm.cells.words import plain
from bayes_srm.domain.priorities import by_severity
from bayes_srm.domain.releases import MOST_RELEASES
from bayes_srm.forecast.forecast import Flows
from bayes_srm.report import endgame, verdict
from bayes_srm.report.verdict import (
    OVER_A_YEAR,
    UNTESTED,
    Table,
    duration,
    is_untested,
    likely,
    on_costs,
    times_ahead,
    when,
)
from bayes_srm.summary.fits import Compared
from bayes_srm.summary.phrases import after, counted, found, length, percent, rounded_to_balance, spread
from bayes_srm.summary.schema import Assessed, Backlog
from bayes_srm.utils.display import number
from bayes_srm.utils.intervals import Interval

GROUPS_SHOWN = 8


def _year_end(summary: Assessed) -> str:
    if summary.endgame:
        return "From 23 December to 2 January, bugs are taken to be found and fixed half as fast as usual."
    return "From 23 December to 2 January, testing is taken to find half as much as usual."


def _next(summary: Assessed) -> str:
    date = summary.forecast.horizon_date
    worked = "" if summary.data.holidays is None else f"; {length(summary.forecast.horizon, summary.data)}"
    return f"the next {duration('horizon', summary)}" + (f" (to {date}{worked})" if date else "")


def has_tested_horizon(summary: Assessed) -> bool:
    return not is_untested(summary.forecast.horizon, summary)


def at_horizon(interval: Interval | None, summary: Assessed) -> str:
    return spread(interval) if interval and has_tested_horizon(summary) else "-"


def forecast_sentence(summary: Assessed) -> str:
    new, effort = summary.forecast.new_failures, summary.forecast.planned_effort
    if is_untested(summary.forecast.horizon, summary):
        return f"The horizon is {OVER_A_YEAR} away, {UNTESTED}. Ask for a shorter one, or read the JSON."
    given = "" if effort is None else f", with {number(effort)} units of effort"
    return (
        f"Expect about {counted(new.median, 'more ' + found(summary.data))} in {_next(summary)}{given}; "
        f"90% sure of {number(new.lower)} to {number(new.upper)}."
    )


def history_sentence(summary: Assessed) -> str:
    pooling, new = summary.pooling, summary.forecast.new_failures
    assert pooling and summary.history is not None
    without = pooling.new_failures_without
    pooled = summary.history[-MOST_RELEASES:]
    counts = [release.at_this_age for release in pooled if release.at_this_age is not None]
    had = f" At this age they had {min(counts):,} to {max(counts):,}." if counts else ""
    ratio = (new.upper - new.lower + 1) / (without.upper - without.lower + 1)
    change = (
        "about as wide" if abs(ratio - 1) < 0.05 else f"{abs(ratio - 1):.0%} {'narrower' if ratio < 1 else 'wider'}"
    )
    unlike = " This release is unlike them, so they count for little." if pooling.weight < 0.2 else ""
    return (
        f"The forecast learns from {counted(len(pooled), 'earlier releases')}, and is {change} for "
        "it: alone it "
        f"would be {spread(without)}.{had}{unlike}"
    )


def history_table(summary: Assessed) -> Table:
    latest = (summary.history or [])[-MOST_RELEASES:]
    rows = [[x.name, number(x.at_this_age), number(x.failures)] for x in latest]
    return ["Release", "At this age", "In all"], rows


def groups_table(summary: Assessed, most: int | None = None) -> Table:
    """Priorities come by severity. Of other groups, those that criteria name come first, and then the riskiest."""
    named = {plain(value) for limit in summary.release.limits.values() for value in limit.values}
    groups = sorted(summary.groups, key=lambda x: plain(x.name) not in named)
    groups, horizon = by_severity(groups, lambda group: group.name), duration("horizon", summary)
    rows = [
        [
            x.name,
            number(x.failures),
            at_horizon(x.new_failures, summary),
            number(x.open),
            at_horizon(x.open_at_horizon, summary),
        ]
        for x in groups[:most]
    ]
    if rest := groups[len(rows) :]:
        still_open = None if rest[0].open is None else sum(x.open or 0 for x in rest)
        rows.append([f"{len(rest):,} more", number(sum(x.failures for x in rest)), "", number(still_open), ""])
    return [str(summary.by), "So far", f"New in {horizon}", "Open now", "Open then"], rows


def trend_sentence(summary: Assessed) -> list[str]:
    if summary.release.sign_of_growth:
        return []
    what = found(summary.data).capitalize()
    return [
        f"{what} are not slowing down." if summary.trend.laplace is not None else f"{what} are too few to show a trend."
    ]


def outlook(summary: Assessed) -> list[str]:
    """The forecast, and the answer to each further question that was asked."""
    lines = [" ".join([forecast_sentence(summary), *trend_sentence(summary)])]
    lines += [open_bugs(summary)] if summary.backlog else []
    lines += on_costs(summary)[:1] if summary.release.cost else []
    if summary.forecast.year_end_discounted.soon:
        lines.append(_year_end(summary))
    return lines


def in_detail(summary: Assessed) -> list[str]:
    """Say what the first screen leaves out."""
    release = summary.release
    lines = [] if release.status == "no_criteria" else verdict.in_detail(summary)
    lines += endgame.in_detail(summary) + endgame.at_todays_pace(summary)
    lines += on_costs(summary)[1:] if release.cost else []
    lines += (
        [history_sentence(summary)]
        if summary.pooling and summary.pooling.weight and has_tested_horizon(summary)
        else []
    )
    if (backlog := summary.backlog) and backlog.open_now and not tells_of_clearing(summary):
        lines.append(cleared(summary))
    return lines


def cleared(summary: Assessed) -> str:
    assert summary.backlog is not None
    time = summary.backlog.time_to_clear
    all_but = summary.backlog.all_but
    which = f"all but {all_but} of today's bugs" if all_but else "all of today's bugs"
    clearing = f"{'Fixing or deferring' if summary.endgame else 'Fixing'} {which}"
    if is_untested(time.median, summary):
        return f"{clearing} takes {OVER_A_YEAR} at this pace."
    if math.isinf(time.median):
        return f"{clearing} is not in sight at this pace."
    far = "; that is far beyond what was observed, so take it as rough" if time.median > summary.data.end else ""
    return f"{clearing} takes {times_ahead(time, summary)}{far}."


def tells_of_clearing(summary: Assessed) -> bool:
    """Beside criteria, one more date would only confuse, unless it was asked for."""
    if not summary.backlog:
        return False
    backlog = summary.backlog
    is_wanted = summary.release.status == "no_criteria" or backlog.all_but > 0
    return is_wanted and backlog.open_now > backlog.all_but


def _flows(open_now: float, flows: Flows, summary: Assessed) -> str:
    """Say how today's bugs become those of a later day, on average. The whole numbers add up."""
    rounded = rounded_to_balance(int(open_now), flows)
    terms = [("+", "new", "new"), ("+", "moved_in", "moved in"), ("-", "fixed", fixed_or_deferred(summary))]
    terms.append(("-", "deferred", "deferred"))
    parts = [f"{sign} {rounded[name]:,} {words}" for sign, name, words in terms if rounded[name]]
    return " ".join([f"{open_now:,} open", *parts, f"= {rounded['open']:,}"])


def sum_of_bugs(summary: Assessed) -> list[str]:
    """Show how the forecast of the widest limit on open bugs comes about."""
    on_open_bugs = [limit for limit in summary.release.limits.values() if limit.expected_flows]
    if not on_open_bugs or verdict.when_weighed(summary) is None:
        return []
    widest = max(on_open_bugs, key=lambda limit: (not (limit.where or limit.values), limit.now))
    if widest.expected_flows is None or not verdict.mean_is_typical(widest):
        return []
    which = f" ({widest.words.subject})" if widest.where or widest.values else ""
    return [f"On average{which}: {_flows(widest.now or 0, widest.expected_flows, summary)}."]


def fixed_or_deferred(summary: Assessed) -> str:
    """Name what `fixed_by_horizon` counts."""
    return "fixed or deferred" if summary.endgame and not summary.endgame.has_changes else "fixed"


def open_bugs(summary: Assessed) -> str:
    backlog = summary.backlog
    assert backlog is not None
    if not has_tested_horizon(summary):
        return f"Open {summary.data.backlog_noun}s: {backlog.open_now:,} now."
    then = spread(backlog.open_at_horizon)
    if summary.endgame:  # the mean follows, and may be another number
        then = f"a median of {then}"
    noun = summary.data.backlog_noun
    line = f"Open {noun}s: {backlog.open_now:,} now, and {then} after {duration('horizon', summary)}."
    if summary.endgame:  # the open bugs also fall by deferral, which is no progress
        line += f" On average: {_flows(backlog.open_now, backlog.expected, summary)}."
    return f"{line} {cleared(summary)}" if tells_of_clearing(summary) else line


def forecast_table(summary: Assessed) -> list[list[str]]:
    forecast, data = summary.forecast, summary.data
    faults, reliability = forecast.remaining_faults, forecast.reliability
    mle = forecast.mle
    assert faults and reliability and mle and forecast.intensity and forecast.time_to_next_failure
    remaining = f"no total: the models that fit never run out of {found(data)}"
    if faults.count and not faults.within_tested_range:
        remaining = f"no figure: they will go on coming for {OVER_A_YEAR}"
    elif faults.count:
        remaining = spread(faults.count) + (
            "" if faults.weight > 0.995 else f" if they run out ({percent(faults.weight)} likely)"
        )
        remaining += "" if faults.bounded else "; the data do not bound this"
    one = found(data).removesuffix("s")
    return [
        [f"{one.capitalize()}s per {data.unit.removesuffix('s')} now", spread(forecast.intensity)],
        [f"Next {one} after", times_ahead(forecast.time_to_next_failure, summary, "never")],
        [f"No new {one} in {duration('mission', summary)}", percent(reliability.probability)],
        [f"{'Faults' if one == 'failure' else found(data).capitalize()} not yet found", remaining],
        [
            f"Point estimate for {duration('horizon', summary)}",
            f"{at_horizon(mle.new_failures, summary)} by {mle.model}"
            + ("" if mle.converged else ", at infinity or on a boundary"),
        ],
    ]


def tells_of_more_testing(summary: Assessed) -> bool:
    """Say whether there is a release whose failures in use depend on its date."""
    return not (summary.release.is_continuous or summary.after_release)


def more_testing(summary: Assessed) -> Table:
    mission, data = duration("mission", summary), summary.data
    rows = [
        [after(row.after, data), spread(row.failures), percent(row.reliability)]
        for row in summary.release.more_testing
        if not is_untested(row.after, summary)
    ]
    return ["If released", f"New {found(data)} in the {mission} after", "Chance of none"], rows


def models_table(summary: Assessed | Compared) -> Table:
    rows = []
    for model in summary.models:
        assert model.intervals is not None and model.diagnostics is not None
        mle = model.mle
        total = model.intervals.get("total_faults")
        bayes = "no limit" if total is None else spread(total) + ("" if model.total_is_bounded else " *")
        if total and total.lower < summary.data.failures:
            bayes += " ‡"
        point = "no limit" if total is None else number(mle.parameters["total_faults"])
        rhat = f"{model.diagnostics.rhat:.3f}" + ("" if model.converged else " !")
        fit = [f"{mle.log_likelihood:.2f}", f"{mle.aic:.2f}"]
        rows.append([model.name, f"{model.weight:.1%}", bayes, rhat, point + ("" if mle.converged else " †"), *fit])
    return ["Model", "Weight", "Curve's total", "R-hat", "MLE total", "Log-lik.", "AIC"], rows


def models_key(rows: list[list[str]], summary: Assessed | Compared) -> str:
    marks = {"*": "the data do not bound it", "!": "did not converge", "†": "MLE at infinity or on a boundary"}
    marks["‡"] = (
        f"the curve's scale, about which the counts scatter, so it can be below the {summary.data.failures:,} "
        "found; the real total is those, plus the faults not yet found"
    )
    used = [f"{mark} {meaning}" for mark, meaning in marks.items() if any(mark in c for row in rows for c in row[1:])]
    return "; ".join(used)


def noise_sentence(summary: Assessed) -> str:
    assert summary.checks is not None
    check = summary.checks.poisson
    if check is None:
        return f"There are too few {found(summary.data)} to test the papers' Poisson noise."
    if not check.rejected:
        return "The data do not reject the papers' Poisson noise."
    allowed = "" if summary.noise == "poisson" else ", which these intervals allow for"
    return f"The data reject Poisson noise: counts vary {check.dispersion:.1f} times as much{allowed}."


def priors_sentence(summary: Assessed) -> str:
    assert summary.checks is not None
    if not summary.checks.priors.are_known:
        return "The priors of your own posterior were not varied."
    release, both = summary.release, [summary.checks.priors.narrower, summary.checks.priors.wider]
    if release.status != "no_criteria":
        subject, answers = "the release is", [likely(other.first_pass, summary) for other in both]
    elif release.cost:
        subject, answers = "cost is least", [when(other.least_cost_time, summary) for other in both]
    else:
        subject, answers = "the forecast is", [at_horizon(other.new_failures, summary) for other in both]
    return f"With narrower priors {subject} {answers[0]}; with wider ones, {answers[1]}."


def basis(summary: Assessed) -> list[str]:
    weights = ", ".join(f"{model.name} {model.weight:.0%}" for model in summary.models if model.weight >= 0.005)
    lines = [f"Models, with {summary.noise} noise: {weights}.", noise_sentence(summary), priors_sentence(summary)]
    year_end = summary.forecast.year_end_discounted
    if any(year_end) and not year_end.soon:
        lines.append(_year_end(summary))
    backlog = summary.backlog
    if backlog and backlog.median_repair_time:
        median = times_ahead(backlog.median_repair_time, summary, is_from_now=False)
        lines.append(f"{backlog.reading} The median is {median}.")
        lines.append(_solvers(backlog))
    return lines


def _solvers(backlog: Backlog) -> str:
    if backlog.solver == "simulation" != backlog.bands_solver and backlog.crews == "unlimited":
        said = f"The open bugs are counted on simulated paths, and their bands come from {backlog.draws:,} draws."
    elif backlog.solver == "simulation":
        said = "The open bugs are simulated, because their Markov chain cannot be solved for enough draws."
    else:
        said = f"The open bugs come from the Markov chain, by {backlog.solver} for {backlog.draws:,} draws."
    if (what_if := backlog.what_if) and what_if.solver == "simulation" != backlog.solver:
        said += f" If you {what_if.change}, it is too large, and they are simulated."
    return said

"""An assessment in plain words, for the terminal, the report and the pull request alike."""

import math

from bayes_srm.report.phrases import Summary, after, counted, date_after, length, number, percent, spread

Table = tuple[list[str], list[list[str]]]  # headings, rows


def duration(name: str, summary: Summary) -> str:
    """The horizon, or a criterion's duration, as it was typed. Without a mission, the horizon serves as one."""
    given = {"horizon": summary["forecast"]["horizon"]} | summary["release"]["criteria"]
    name = name if name in given else "horizon"
    return summary["as_typed"].get(name) or length(given[name], summary["data"])


def _next(summary: Summary) -> str:
    date = date_after(summary["forecast"]["horizon"], summary["data"])
    return f"the next {duration('horizon', summary)}" + (f" (to {date})" if date else "")


def _found(summary: Summary) -> str:
    return "bugs" if summary["data"]["kind"] == "bugs" else "failures"


def limits(summary: Summary) -> dict[str, str]:
    criteria, data, words = summary["release"]["criteria"], summary["data"], {}
    if "max_failures" in criteria:
        words["max_failures"] = (
            f"at most {counted(criteria['max_failures'], 'failures')} in {duration('mission', summary)}"
        )
    if "max_intensity" in criteria:
        words["max_intensity"] = f"at most {criteria['max_intensity']:g} failures per {data['unit'].removesuffix('s')}"
    if "max_open" in criteria:
        words["max_open"] = f"at most {counted(criteria['max_open'], 'bugs')} open"
    return words


def when(time: float | None, summary: Summary) -> str:
    if time is None:
        return f"not within {duration('search', summary)}"
    return after(time, summary["data"])


def _by_mle(time: float | None, summary: Summary) -> str:
    mle = summary["forecast"]["mle"]
    caveat = "" if mle["converged"] else ", at infinity or on a boundary"
    return f"A point-estimate tool (MLE of {mle['model']}{caveat}) would say {when(time, summary)}."


def _wanted(release: Summary) -> str:
    return f"{release['criteria']['probability'] * 100:g}%"


def _chances(summary: Summary) -> str:
    release, data = summary["release"], summary["data"]
    today = f"When the data end ({date})" if (date := date_after(0, data)) else "Today"
    best = release["best_chance"]
    rises = release["time"] is None and best["chance"] > release["chance_now"] + 0.02
    peak = f"; at best it is {percent(best['chance'])}, {after(best['time'], data)}" if rises else ""
    return f"{today} the chance is {percent(release['chance_now'])}{peak}."


def verdict(summary: Summary) -> str | None:
    release = summary["release"]
    search = duration("search", summary)
    return {
        "no_criteria": None,
        "met_now": "The criteria seem met, but the evidence is in doubt."
        if summary["gate"]["standing"]
        else "Ready to release.",
        "later": f"Not ready yet: release {when(release['time'], summary)}.",
        "not_within_horizon": f"Not ready, and the chance stays under {_wanted(release)} for the next {search}.",
        "no_sign_of_growth": "Not ready, and no sign of growth: failures are not slowing down.",
    }[release["status"]]


def cautions(summary: Summary) -> list[tuple[str, str]]:
    """A label and a text for each doubt that stands, each that was accepted, and every other warning."""
    gate = summary["gate"]
    told = {f"{doubt['finding']} {doubt['remedy']}" for doubt in gate["standing"] + gate["accepted"]}
    lines = [(f"In doubt ({d['code']})", f"{d['finding']} {d['remedy']}") for d in gate["standing"]]
    if gate["result"] == "untrusted":
        lines.append(("If you know better", gate["override"]))
    lines += [(f"Accepted ({doubt['code']})", doubt["finding"]) for doubt in gate["accepted"]]
    return lines + [("Warning", warning) for warning in summary["warnings"] if warning not in told]


def forecast_sentence(summary: Summary) -> str:
    new, effort = summary["forecast"]["new_failures"], summary["forecast"]["planned_effort"]
    given = "" if effort is None else f", with {number(effort)} units of effort"
    return (
        f"Expect about {counted(new['median'], 'more ' + _found(summary))} in {_next(summary)}{given}; "
        f"90% sure of {number(new['lower'])} to {number(new['upper'])}."
    )


def answer(summary: Summary) -> list[str]:
    """The first sentence is the headline."""
    release, data, lines = summary["release"], summary["data"], []
    if headline := verdict(summary):
        wanted = " and ".join(limits(summary).values())
        lines += [
            headline,
            f"You ask for {wanted}, with probability {_wanted(release)}. {_chances(summary)} "
            + _by_mle(release["mle"]["time"], summary),
        ]
    if "cost" in release:
        best = release["least_cost_time"]
        far = f"over {number(release['criteria']['search'])}"
        lines.append(
            (
                f"Releasing costs least {after(best, data)}."
                if best is not None
                else f"The time of least cost is {when(None, summary)}."
            )
            + f" With hindsight the best time may prove to be {spread(release['cost']['optimum'], far)} "
            + f"{data['unit']} from now. "
            + _by_mle(release["mle"]["least_cost_time"], summary)
        )
    lines.append(forecast_sentence(summary))
    if not release["sign_of_growth"] and release["status"] != "no_sign_of_growth":
        lines.append("There is no clear sign of growth: the data do not show failures slowing down.")
    return lines + (_backlog(summary) if "backlog" in summary else [])


def _cleared(outcome: Summary, summary: Summary) -> str:
    time, data, all_but = outcome["time_to_clear"], summary["data"], summary["backlog"]["all_but"]
    which = f"all but {all_but} of today's bugs" if all_but else "all of today's bugs"
    if math.isinf(time["median"]):
        return f"Fixing {which} is not in sight at this pace."
    far = "; that is far beyond what was observed, so take it as rough" if time["median"] > data["end"] else ""
    return f"Fixing {which} takes {spread(time)} {data['unit']}{far}."


def _backlog(summary: Summary) -> list[str]:
    backlog, horizon = summary["backlog"], duration("horizon", summary)
    line = f"Open bugs: {backlog['open_now']:,} now, {spread(backlog['open_at_horizon'])} after {horizon}."
    lines = [line + (" " + _cleared(backlog, summary) if backlog["open_now"] > backlog["all_but"] else "")]
    if what_if := backlog.get("what_if"):
        line = f"With {what_if['change']}: {spread(what_if['open_at_horizon'])} open after {horizon}."
        line += " " + _cleared(what_if, summary) if backlog["open_now"] > backlog["all_but"] else ""
        lines.append(line + (f" Release {when(what_if['release']['time'], summary)}." if "release" in what_if else ""))
    return lines


def outlook(summary: Summary) -> list[list[str]]:
    forecast, data = summary["forecast"], summary["data"]
    faults, reliability = forecast["remaining_faults"], forecast["reliability"]
    remaining = "no total: the models that fit never run out of failures"
    if faults["median"] is not None:
        remaining = spread(faults) + (
            "" if faults["weight"] > 0.995 else f" if they run out ({percent(faults['weight'])} likely)"
        )
        remaining += "" if faults["bounded"] else "; the data do not bound this"
    mle = forecast["mle"]
    return [
        [f"Failures per {data['unit'].removesuffix('s')} now", spread(forecast["intensity"])],
        ["Next failure after", f"{spread(forecast['time_to_next_failure'], 'never')} {data['unit']}"],
        [f"No failure in {duration('mission', summary)}", percent(reliability["probability"])],
        ["Faults not yet found", remaining],
        [
            f"MLE's failures in {duration('horizon', summary)}",
            f"{spread(mle['new_failures'])} by {mle['model']}"
            + ("" if mle["converged"] else ", at infinity or on a boundary"),
        ],
    ]


def more_testing(summary: Summary) -> Table:
    mission, data = duration("mission", summary), summary["data"]
    rows = [
        [after(row["after"], data), spread(row["failures"]), percent(row["reliability"])]
        for row in summary["release"]["more_testing"]
    ]
    return ["If released", f"Failures in the {mission} after", "Chance of none"], rows


def limits_table(summary: Summary) -> Table:
    results = summary["release"].get("limits", {})
    rows = [
        [
            words,
            percent(results[name]["chance_now"]),
            when(results[name]["time"], summary),
            when(results[name]["mle_time"], summary),
        ]
        for name, words in limits(summary).items()
    ]
    return ["Criterion", "Chance now", "Met, on its own", "By MLE"], rows


def models_table(summary: Summary) -> Table:
    rows = []
    for model in summary["models"]:
        mle, total = model["mle"], model["intervals"].get("total_faults")
        bayes = "no limit" if total is None else spread(total) + ("" if model["total_is_bounded"] else " *")
        point = "no limit" if total is None else number(mle["parameters"]["total_faults"])
        rhat = f"{model['rhat']:.3f}" + ("" if model["converged"] else " !")
        fit = [f"{mle['log_likelihood']:.2f}", f"{mle['aic']:.2f}"]
        rows.append(
            [model["name"], f"{model['weight']:.1%}", bayes, rhat, point + ("" if mle["converged"] else " †"), *fit]
        )
    return ["Model", "Weight", "Curve's total", "R-hat", "MLE total", "Log-lik.", "AIC"], rows


def models_key(rows: list[list[str]]) -> str:
    marks = {"*": "the data do not bound it", "!": "did not converge", "†": "MLE at infinity or on a boundary"}
    used = [
        f"{mark} {meaning}"
        for mark, meaning in marks.items()
        if any(c.endswith(" " + mark) for row in rows for c in row[1:])
    ]
    return "; ".join(used)


def noise_sentence(summary: Summary) -> str:
    check = summary["checks"]["poisson"]
    if check is None:
        return "There are too few failures to test the papers' Poisson noise."
    if not check["rejected"]:
        return "The data do not reject the papers' Poisson noise."
    allowed = "" if summary["noise"] == "poisson" else ", which these intervals allow for"
    return f"The data reject Poisson noise: counts vary {check['dispersion']:.1f} times as much{allowed}."


def priors_sentence(summary: Summary) -> str:
    release, both = summary["release"], [summary["checks"]["priors"][name] for name in ("narrower", "wider")]
    if release["status"] != "no_criteria":
        subject, answers = "release is", [when(other["time"], summary) for other in both]
    elif "cost" in release:
        subject, answers = "cost is least", [when(other["least_cost_time"], summary) for other in both]
    else:
        subject, answers = "the forecast is", [spread(other["new_failures"]) for other in both]
    return f"With narrower priors {subject} {answers[0]}; with wider ones, {answers[1]}."


def basis(summary: Summary) -> list[str]:
    weights = ", ".join(
        f"{model['name']} {model['weight']:.0%}" for model in summary["models"] if model["weight"] >= 0.005
    )
    lines = [f"Models, with {summary['noise']} noise: {weights}.", noise_sentence(summary), priors_sentence(summary)]
    if backlog := summary.get("backlog"):
        lines.append(
            f"{backlog['reading']} The median is {spread(backlog['median_repair_time'])} {summary['data']['unit']}."
        )
    return lines

"""A fit and a comparison of fits, in the terminal."""

import math

from bayes_srm.report import wording
from bayes_srm.report.phrases import spread
from bayes_srm.report.schema import Summary
from bayes_srm.report.terminal import say, show_read, table, warn
from bayes_srm.utils.display import number

_METHODS = {"fisher": "Fisher", "crow": "Crow"}


def show_fit(summary: Summary) -> None:
    say(f"{summary['name']} by {summary['method']}, {summary['noise']} noise", style="bold")
    if "intervals" in summary:
        table(
            ["Parameter", "Median (90% interval)"],
            [[name, spread(x, digits=4)] for name, x in summary["intervals"].items()],
        )
        say(
            f"Log marginal likelihood {summary['log_evidence']:.2f}. R-hat {summary['rhat']:.3f}, ESS "
            f"{summary['ess']:.0f} (tails {summary['tail_ess']:.0f}), {summary['divergences']} divergences and "
            f"{summary['tree_depth_hits']} hits of the tree depth in {summary['draws']} draws. "
            f"Seed {summary['seed']}."
        )
    else:
        errors = summary["standard_errors"]
        rows = [[name, number(value, 6), number(errors.get(name))] for name, value in summary["parameters"].items()]
        table(["Parameter", "Estimate", "Standard error"], rows)
        say(
            f"Log-likelihood {summary['log_likelihood']:.4f}, AIC {summary['aic']:.2f}, "
            f"BIC {summary['bic']:.2f}, MSE {summary['mse']:.5g}."
        )
    if summary["unbiased_exponent"]:
        say(f"The unbiased exponent is {_bounded(summary['unbiased_exponent'])}, with exact 90% bounds.")
    if summary["mtbf"]:
        _show_measures(summary)
    if summary["time_to_mtbf"]:
        say(_time_to_target(summary["time_to_mtbf"], summary["at"]["unit"]))
    if summary["goodness_of_fit"] is not None:
        _show_tests(summary["goodness_of_fit"])
    if summary["prediction"]:
        _show_prediction(summary)
    say(*summary["notes"])
    show_read(summary)
    warn(summary["warnings"])


def _bounded(found: Summary) -> str:
    estimate, lower, upper = (number(found[name], 4) for name in ("estimate", "lower", "upper"))
    return f"{estimate} ({lower} to {upper})"


def _show_measures(summary: Summary) -> None:
    at = summary["at"]
    unit = at["unit"]
    measures = {
        "Current MTBF": summary["mtbf"]["current"],
        "Cumulative MTBF": summary["mtbf"]["cumulative"],
        f"Failures per {unit.removesuffix('s')}": at["intensity"],
        f"Probability of no failure in {number(at['mission'], 4)} {unit}": at["reliability"],
    }
    rows = [
        [
            name,
            *(number(row[end], 4) for end in ("estimate", "lower", "upper")),
            _METHODS.get(row["bounds"], row["bounds"]),
        ]
        for name, row in measures.items()
        if row
    ]
    table([f"At {number(at['time'], 4)} {unit}", "Estimate", "Lower", "Upper", "90% bounds"], rows)


def _time_to_target(found: Summary, unit: str) -> str:
    method = _METHODS.get(found["bounds"], found["bounds"])
    target = f"An MTBF of {number(found['target'], 4)} {unit}"
    if found["upper"] == 0:
        return f"{target} has been reached, even by its lower bound."
    estimate, lower, upper = (
        "never" if math.isinf(found[end]) else number(found[end], 4) for end in ("estimate", "lower", "upper")
    )
    if math.isinf(found["estimate"]):
        at_best = "" if math.isinf(found["lower"]) else f" At best it takes {lower} more {unit}."
        return f"{target} is never reached on this curve.{at_best}"
    return f"{target} takes {estimate} more {unit} of testing ({lower} to {upper}, by {method} bounds)."


def _show_tests(tests: Summary) -> None:
    rows = [
        [
            name,
            number(test["statistic"]),
            number(test["p_value"], 2),
            "rejected" if test["p_value"] < 0.05 else "not rejected",
        ]
        for name, test in tests.items()
    ]
    if rows:
        table(["Test of fit", "Statistic", "p-value", "At 5%"], rows)
    else:
        say("There are too few failures to test the fit.")


def _show_prediction(summary: Summary) -> None:
    prediction = summary["prediction"]
    whose = f", over all {len(summary['systems'])} systems" if summary["systems"] else ""
    source = "the posterior" if summary["method"] == "bayes" else "a parametric bootstrap"
    say(
        f"Failures in the next {number(prediction['horizon'], 4)} {prediction['unit']}{whose}: "
        f"{spread(prediction['new_failures'])}, by {source}."
    )


def _show_loo_and_predictions(summary: Summary) -> None:
    rows = []
    for model in summary["models"]:
        loo = model["loo"]
        elpd = "-" if math.isnan(loo["elpd_loo"]) else f"{loo['elpd_loo']:.1f} ± {loo['loo_se']:.1f}"
        pareto = number(loo["pareto_k"], 2) + (" !" if loo["high_pareto_k"] else "")
        rows.append([model["name"], elpd, pareto, *map(spread, model["new_failures"].values())])
    say("")
    table(["Model", "LOO ELPD", "Pareto k", "Bayes", "MLE, bootstrap", "MLE, plug-in"], rows)
    say(
        f"A higher ELPD is better. The last three columns are the failures in the next {number(summary['horizon'], 4)} "
        f"{summary['unit']} (90%). The plug-in interval leaves out the error of the estimate."
    )


def show_comparison(summary: Summary) -> None:
    headings, rows = wording.models_table(summary)
    extra = [[f"{model['mle']['bic']:.2f}", number(model["mle"]["mse"], 4)] for model in summary["models"]]
    table([*headings, "BIC", "MSE"], [row + more for row, more in zip(rows, extra, strict=True)])
    say("Weight, curve's total (median and 90% interval) and R-hat are Bayesian; the rest is maximum likelihood.")
    say(*filter(None, [wording.models_key(rows, summary)]))
    _show_loo_and_predictions(summary)
    mtbfs = [[model["name"], *map(_bounded, model["mtbf"].values())] for model in summary["models"]]
    say("")
    table(["Current MTBF (90%)", "Bayes", "MLE"], mtbfs)
    say(*summary["notes"])
    show_read(summary)
    warn(summary["warnings"])

"""Growth models in the terminal: a fit, a comparison, a check, a split of a budget, and the list of them."""

import math

from bayes_srm.fitting.goodness_of_fit import Outcome
from bayes_srm.fitting.results import Bounded
from bayes_srm.report import wording
from bayes_srm.report.terminal import say, show_read, table, warn
from bayes_srm.summary.fits import (
    Allocated,
    Catalogue,
    Checked,
    Compared,
    Fitted,
    Measures,
    Mtbf,
    Prediction,
    TimeToMtbf,
)
from bayes_srm.summary.phrases import percent, spread
from bayes_srm.utils.display import number

_METHODS = {"fisher": "Fisher", "crow": "Crow"}


def show_fit(summary: Fitted) -> None:
    fit = summary.fit
    say(f"{fit.name} by {fit.method}, {fit.noise} noise", style="bold")
    if fit.intervals is not None and fit.diagnostics:
        sampler = fit.diagnostics
        rows = [[name, spread(limits, digits=4)] for name, limits in fit.intervals.items()]
        table(["Parameter", "Median (90% interval)"], rows)
        say(
            f"Log marginal likelihood {fit.log_evidence:.2f}. R-hat {sampler.rhat:.3f}, ESS {sampler.ess:.0f} "
            f"(tails {sampler.tail_ess:.0f}), {sampler.divergences} divergences and {sampler.tree_depth_hits} hits of "
            f"the tree depth in {sampler.draws} draws. Seed {summary.seed}."
        )
    else:
        errors = fit.standard_errors or {}
        rows = [[name, number(value, 6), number(errors.get(name))] for name, value in fit.parameters.items()]
        table(["Parameter", "Estimate", "Standard error"], rows)
        say(f"Log-likelihood {fit.log_likelihood:.4f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}, MSE {fit.mse:.5g}.")
    if summary.unbiased_exponent:
        say(f"The unbiased exponent is {_bounded(summary.unbiased_exponent)}, with exact 90% bounds.")
    if summary.mtbf and summary.at:
        _show_measures(summary.mtbf, summary.at)
    if summary.time_to_mtbf:
        say(_time_to_target(summary.time_to_mtbf, summary.at.unit if summary.at else summary.data.unit))
    if summary.goodness_of_fit is not None:
        _show_tests(summary.goodness_of_fit)
    if summary.prediction:
        _show_prediction(summary.prediction, summary)
    say(*summary.notes)
    show_read(summary)
    warn(summary.warnings)


def _bounded(found: Bounded) -> str:
    return f"{number(found.estimate, 4)} ({number(found.lower, 4)} to {number(found.upper, 4)})"


def _show_measures(mtbf: Mtbf, at: Measures) -> None:
    measures = {
        "Current MTBF": mtbf.current,
        "Cumulative MTBF": mtbf.cumulative,
        f"Failures per {at.unit.removesuffix('s')}": at.intensity,
        f"Probability of no failure in {number(at.mission, 4)} {at.unit}": at.reliability,
    }
    rows = [
        [name, *(number(value, 4) for value in row[:3]), _METHODS.get(row.bounds, row.bounds)]
        for name, row in measures.items()
        if row
    ]
    table([f"At {number(at.time, 4)} {at.unit}", "Estimate", "Lower", "Upper", "90% bounds"], rows)


def _time_to_target(asked: TimeToMtbf, unit: str) -> str:
    time = asked.time
    target = f"An MTBF of {number(asked.target, 4)} {unit}"
    if time.upper == 0:
        return f"{target} has been reached, even by its lower bound."
    estimate, lower, upper = ("never" if math.isinf(value) else number(value, 4) for value in time[:3])
    if math.isinf(time.estimate):
        at_best = "" if math.isinf(time.lower) else f" At best it takes {lower} more {unit}."
        return f"{target} is never reached on this curve.{at_best}"
    method = _METHODS.get(time.bounds, time.bounds)
    return f"{target} takes {estimate} more {unit} of testing ({lower} to {upper}, by {method} bounds)."


def _show_tests(tests: dict[str, Outcome]) -> None:
    rows = [
        [
            name,
            number(test.statistic),
            number(test.p_value, 2),
            "rejected" if test.p_value < 0.05 else "not rejected",
        ]
        for name, test in tests.items()
    ]
    if rows:
        table(["Test of fit", "Statistic", "p-value", "At 5%"], rows)
    else:
        say("There are too few failures to test the fit.")


def _show_prediction(prediction: Prediction, summary: Fitted) -> None:
    whose = f", over all {len(summary.systems)} systems" if summary.systems else ""
    source = "the posterior" if summary.fit.method == "bayes" else "a parametric bootstrap"
    say(
        f"Failures in the next {number(prediction.horizon, 4)} {prediction.unit}{whose}: "
        f"{spread(prediction.new_failures)}, by {source}."
    )


def _show_loo_and_predictions(summary: Compared) -> None:
    rows = []
    for model in summary.models:
        loo = model.loo
        elpd = "-" if math.isnan(loo.elpd_loo) else f"{loo.elpd_loo:.1f} ± {loo.loo_se:.1f}"
        pareto = number(loo.pareto_k, 2) + (" !" if loo.high_pareto_k else "")
        rows.append([model.name, elpd, pareto, *map(spread, model.new_failures)])
    say("")
    table(["Model", "LOO ELPD", "Pareto k", "Bayes", "MLE, bootstrap", "MLE, plug-in"], rows)
    say(
        f"A higher ELPD is better. The last three columns are the failures in the next {number(summary.horizon, 4)} "
        f"{summary.unit} (90%). The plug-in interval leaves out the error of the estimate."
    )


def show_comparison(summary: Compared) -> None:
    headings, rows = wording.models_table(summary)
    extra = [[f"{model.mle.bic:.2f}", number(model.mle.mse, 4)] for model in summary.models]
    table([*headings, "BIC", "MSE"], [row + more for row, more in zip(rows, extra, strict=True)])
    say("Weight, curve's total (median and 90% interval) and R-hat are Bayesian; the rest is maximum likelihood.")
    say(*filter(None, [wording.models_key(rows, summary)]))
    _show_loo_and_predictions(summary)
    mtbfs = [[model.name, *map(_bounded, model.mtbf)] for model in summary.models]
    say("")
    table(["Current MTBF (90%)", "Bayes", "MLE"], mtbfs)
    say(*summary.notes)
    show_read(summary)
    warn(summary.warnings)


def show_allocation(summary: Allocated) -> None:
    rows = [[row.covariate, number(row.amount), percent(row.chance_best)] for row in summary.allocation]
    table(["Activity", "Amount", "Chance that it finds most for each unit"], rows)
    say(
        f"That should find {spread(summary.found)} faults in the next interval, and an even split "
        f"{spread(summary.found_evenly)}. The chance that it finds more is {percent(summary.chance_beats_even)}."
    )
    show_read(summary)
    warn(summary.warnings)


def show_prequential(summary: Checked) -> None:
    say(*summary.findings)
    show_read(summary)
    warn(summary.warnings)


def show_catalogue(summary: Catalogue) -> None:
    for model in summary.models:
        say(f"{model.name}: {model.formula}", style="bold")
        priors = ", ".join(f"{name} ~ {prior}" for name, prior in model.priors.items())
        table(None, [[model.assumption], [priors]])
    say("", "Priors take the observed span as the unit of time. A process file's path also names a model.")

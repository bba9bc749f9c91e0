"""The commands for a failure log."""

from typing import Annotated

from typer import Option

import bayes_srm as srm
from bayes_srm import options
from bayes_srm.cli.options import File, Given, Groups, Json, Model, Noise, Reading, Seed, numbers_by_name
from bayes_srm.cli.output import check_outputs, emit, read_log
from bayes_srm.cli.spelling import with_flags
from bayes_srm.errors import InputError


def fit(
    file: File,
    model: Model = "goel-okumoto",
    method: Annotated[str, Option(help="bayes, mle or em.")] = "bayes",
    noise: Noise = "poisson",
    starts: Annotated[int | None, Option(help="Starting points for MLE and EM.")] = None,
    form: Annotated[str, Option(help="For EM of phase-type:M: canonical or general.")] = "canonical",
    horizon: Annotated[str | None, Option(help="Predict the failures of so long, such as 30 or 6w.")] = None,
    bounds: Annotated[
        str | None, Option(help="By MLE or EM: fisher, bootstrap, chi-squared for constant, or crow for power-law.")
    ] = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="Give the MTBF and the intensity at this time [default: the end].")
    ] = None,
    mission: Annotated[
        str | None, Option(metavar="DURATION", help="Give the probability of no failure in so long, from then.")
    ] = None,
    target_mtbf: Annotated[
        str | None, Option(metavar="DURATION", help="Give the further time of testing until this MTBF.")
    ] = None,
    test_fit: Annotated[bool, Option("--test-fit", help="Test whether the model fits the log.")] = False,
    terminated: Annotated[
        str | None, Option(help="What ended the test: time or failure [default: failure, if one came at the end].")
    ] = None,
    *,
    sampling: Annotated[Given, Groups(*options.SAMPLING)],
    reading: Reading,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Fit one growth model, and give its MTBF and the failures to come."""
    from bayes_srm.domain.durations import length_ahead
    from bayes_srm.report import terminal
    from bayes_srm.report.fits import show_fit
    from bayes_srm.utils.randomness import chosen_seed

    log, seed = read_log(file, reading), chosen_seed(seed) if method == "bayes" else seed
    length = None if horizon is None else length_ahead(horizon, log.on_effort_clock(), "`horizon`")
    with terminal.progress():
        from bayes_srm.summary.fits import Asked, summarise_fit

        result = srm.fit(
            log, model, method, noise=noise, starts=starts, form=form, terminated=terminated, seed=seed, **sampling
        )
        asked = Asked(length, bounds, at, mission, target_mtbf, test_fit)
        summary = summarise_fit(result, log, asked, seed, with_flags)
    emit(summary, json, show_fit, method != "bayes" or result.converged)


def compare(
    file: File,
    horizon: Annotated[str | None, Option(help="How far each model predicts [default: a fifth of the span].")] = None,
    *,
    settings: Annotated[Given, Groups(*options.GROWTH_MODELS, *options.SAMPLING)],
    reading: Reading,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Fit several models by Bayes and by maximum likelihood, side by side."""
    from bayes_srm.report import terminal
    from bayes_srm.report.fits import show_comparison

    log = read_log(file, reading)
    with terminal.progress() as progress:
        from bayes_srm.summary.fits import summarise_comparison

        result = srm.compare(log, horizon=horizon, seed=seed, progress=progress, **settings)
        progress("Cross-validating and bootstrapping")
        summary = summarise_comparison(result, log, with_flags)
    emit(summary, json, show_comparison)


def check(
    file: File,
    model: Model = "goel-okumoto",
    method: Annotated[str, Option(help="mle (as in CASRE) or bayes.")] = "mle",
    noise: Noise = "poisson",
    first: Annotated[int | None, Option(help="Rows known to the first forecast [default: half].")] = None,
    report: Annotated[str | None, Option(metavar="FILE.html", help="Write the u-plot and y-plot.")] = None,
    *,
    reading: Reading,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Check a model's one-step-ahead forecasts: prequential likelihood, u-plot and y-plot."""
    from bayes_srm.report import terminal
    from bayes_srm.report.fits import show_prequential

    check_outputs([*file, model], report)
    log = read_log(file, reading)
    with terminal.progress():
        from bayes_srm.summary.fits import summarise_prequential

        result = srm.prequential(log, model, method, noise=noise, first=first, seed=seed)
    summary = summarise_prequential(result, log, with_flags)
    if report:
        from bayes_srm.report.html import write_check_report

        write_check_report(result, summary, report)

    emit(summary, json, show_prequential)


def allocate(
    file: File,
    budget: Annotated[float, Option(help="What the next interval may spend on all covariates, in their unit.")],
    model: Model = "goel-okumoto",
    *,
    reading: Reading,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Split a budget between test activities, so as to find the most faults."""
    from bayes_srm.report import terminal
    from bayes_srm.report.fits import show_allocation

    log = read_log(file, reading)
    with terminal.progress():
        from bayes_srm.summary.fits import summarise_allocation

        result = srm.allocate(log, budget, model, seed=seed)
    emit(summarise_allocation(result, log, with_flags), json, show_allocation, result.converged)


def models(json: Json = False) -> None:
    """List the growth models with their curves, assumptions and default priors."""
    from bayes_srm.models.catalogue import MODELS, model_named
    from bayes_srm.report.fits import show_catalogue
    from bayes_srm.summary.fits import Catalogue, ListedModel

    listed = []
    for model in (*MODELS.values(), model_named("piecewise-power-law"), model_named("phase-type:3")):
        priors = {parameter.name: str(parameter.prior) for parameter in model.parameters}
        listed.append(ListedModel(model.name, model.formula, model.assumption, model.finite, priors))
    emit(Catalogue(listed), json, show_catalogue)


def simulate(
    model: Model = "goel-okumoto",
    end: Annotated[float, Option(help="How long to observe.")] = 100,
    set_: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=NUMBER", help="A parameter; the rest are drawn from their priors."),
    ] = None,
    noise: Noise = "poisson",
    intervals: Annotated[int | None, Option(help="Write counts in so many intervals, not times.")] = None,
    output: Annotated[
        str | None, Option(metavar="FILE.csv", help="Write the log here [default: standard output]")
    ] = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Write a simulated failure log from any model."""
    import pandas as pd

    from bayes_srm.report import terminal
    from bayes_srm.report.json_and_csv import write_csv
    from bayes_srm.summary.fits import Simulated
    from bayes_srm.summary.log import summarise_log

    check_outputs([model], output)
    log = srm.simulate(model, end, numbers_by_name(set_, "--set"), noise=noise, intervals=intervals, seed=seed)
    if log.counts is None:  # pysrat's layout, the one that can hold the quiet time after the last failure
        gaps = pd.Series([0, *log.times, end]).diff()[1:]
        rows = pd.DataFrame({"time": gaps, "fault": 0, "indicator": [1] * log.failures + [0]})
    else:
        rows = pd.DataFrame({"T": log.times, "FC": log.counts.astype(int)})
    if output:
        write_csv(output, rows)

    def show(summary: Simulated) -> None:
        if output:
            terminal.show_inspection(summary)
        else:
            print(rows.to_csv(index=False, lineterminator="\n"), end="")

    counts = None if log.counts is None else log.counts.tolist()
    emit(Simulated(**vars(summarise_log(log, with_flags)), times=log.times.tolist(), counts=counts), json, show)


def seeding(
    seeded: Annotated[int | None, Option(help="Faults planted.")] = None,
    found: Annotated[int | None, Option(help="All faults found, planted ones included.")] = None,
    found_seeded: Annotated[int | None, Option(help="Planted faults found.")] = None,
    first: Annotated[int | None, Option(help="Or, for two testers: faults that the first found.")] = None,
    second: Annotated[int | None, Option(help="Faults that the second found.")] = None,
    both: Annotated[int | None, Option(help="Faults that both found.")] = None,
    prior: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="You are 90% sure of this total.")
    ] = None,
    json: Json = False,
) -> None:
    """Estimate the faults from error seeding (Mills), or from two independent testers."""
    from bayes_srm.report.small_commands import show_seeding
    from bayes_srm.summary.small_commands import Seeded

    mills, testers = (seeded, found, found_seeded), (first, second, both)
    if {mills.count(None), testers.count(None)} != {0, 3}:
        raise InputError("Give --seeded, --found and --found-seeded; or else --first, --second and --both.")
    result = srm.two_testers(*testers, prior=prior) if seeded is None else srm.seeding(*mills, prior=prior)
    warnings = list(map(with_flags, result.warnings))
    emit(Seeded(result.mle, result.native_faults, result.remaining, warnings), json, show_seeding)


def demonstrate(
    mtbf: Annotated[float, Option(help="The least mean time between failures to be shown.")],
    probability: Annotated[float, Option(help="How sure to be of that.")] = 0.9,
    failures: Annotated[int, Option(help="The most failures with which the test is passed.")] = 0,
    prior: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="You are 90% sure that the MTBF is in this range.")
    ] = None,
    earlier: Annotated[
        str | None,
        Option(metavar="FILE", help="The log of an earlier test, in the same unit, which updates the prior."),
    ] = None,
    json: Json = False,
) -> None:
    """Plan a test that demonstrates an MTBF, Bayesian beside classical."""
    from bayes_srm.report.small_commands import show_demonstration
    from bayes_srm.summary.small_commands import Demonstrated, DemonstrationPlan, GammaPrior

    log = read_log(earlier, {}) if earlier else None
    test = srm.demonstration(mtbf, probability, failures, prior=prior, earlier=log)
    summary = Demonstrated(
        mtbf=test.mtbf,
        probability=test.probability,
        failures=test.failures,
        classical_time=test.classical_time,
        bayesian_time=test.bayesian_time,
        plans={name: DemonstrationPlan(**plan) for name, plan in test.plans.items()},
        prior_probability=test.prior_probability,
        prior=GammaPrior(test.prior_shape, test.prior_rate),
        warnings=list(map(with_flags, [*test.warnings, *(log.warnings if log else ())])),
    )
    emit(summary, json, show_demonstration)

"""The commands for the models of the papers: the repair queue, phase-type distributions and alternating renewal."""

import os
import re
from dataclasses import replace
from functools import partial
from typing import Annotated

from typer import Argument, Option

import bayes_srm as srm
from bayes_srm.cli.options import Json, Phases, Seed
from bayes_srm.cli.output import check_outputs, emit, read_log
from bayes_srm.cli.spelling import with_flags
from bayes_srm.errors import InputError

DISTRIBUTION = (
    "Such as weibull:0.8,0.6 or exponential:MEAN, a TOML file with `initial` and `generator`, or a table of durations."
)
BY_FAULT = "Repeat it for each fault in turn; the last serves the rest."
COLUMNS = {
    "cycles": ("cycle", "cycles", "cycle length", "cycle time"),
    "up": ("up", "up time", "uptime"),
    "down": ("down", "down time", "downtime"),
    "batch": ("batch", "batch size", "faults"),
}


def _is_table(written: str) -> bool:
    return not written.lower().endswith(".toml") and (os.path.exists(written) or ":" not in written)


def _timing(written: str, phases: int, method: str, seed: int | None) -> object:
    """A table of durations is fitted first."""
    from bayes_srm.io.plain_tables import read_durations

    if not (_is_table(written) and os.path.exists(written)):
        return written
    durations, censored = read_durations(written)
    return srm.approximate(durations, phases, method, censored=censored, seed=seed)


def _faults(written: str, model: str, seed: int | None) -> tuple[object, tuple[str, ...]]:
    """A number or a fit, and what its log warns of."""
    if re.fullmatch(r"[-+]?\d{1,18}", written):
        return int(written), ()
    if not (os.path.exists(written) or written.startswith("example:")):
        raise InputError(f"`faults` {written}: give a whole number, or the file of a failure log.")
    log = read_log(written, {})
    log.require_one_system()
    return srm.fit(log, model, seed=seed), log.warnings


def queue(
    faults: Annotated[
        str, Option(metavar="COUNT", help="The faults still to be found, or a failure log from which to infer them.")
    ],
    detection: Annotated[
        list[str], Option(metavar="DISTRIBUTION", help=f"The time between detections. {DISTRIBUTION} {BY_FAULT}")
    ],
    repair: Annotated[list[str], Option(metavar="DISTRIBUTION", help="The time to repair one, likewise.")],
    at: Annotated[float, Option(help="The time at which to give the probabilities.")],
    crews: Annotated[str, Option(help="How many repair at once: a number, or unlimited.")] = "1",
    stop_and_fix: Annotated[
        bool, Option("--stop-and-fix", help="The search halts while a fault is being fixed.")
    ] = False,
    open_bugs: Annotated[int, Option(help="The bugs that are open at the start.")] = 0,
    max_unfixed: Annotated[int, Option(help="Release with at most so many faults unfixed, found or not.")] = 0,
    probability: Annotated[float, Option(help="How sure to be of that.")] = 0.9,
    model: Annotated[str, Option(help="The model that is fitted to a failure log.")] = "jelinski-moranda",
    method: Annotated[str, Option(help="How durations are fitted: bayes, em or lus.")] = "bayes",
    phases: Phases = 3,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Solve the repair queue: how many faults wait, how many are fixed, and when all will be."""
    from bayes_srm.report import terminal
    from bayes_srm.report.small_commands import show_queue
    from bayes_srm.summary.small_commands import Band, CompletionTime, Queued, QueueRelease

    with terminal.progress():
        to_find, warnings = _faults(faults, model, seed)
        timings = [[_timing(each, phases, method, seed) for each in listed] for listed in (detection, repair)]
        chain = srm.RepairQueue(
            to_find, *timings, open_bugs=open_bugs, crews=crews, stop_and_fix=stop_and_fix, phases=phases, seed=seed
        )
        transient = chain.at(at)
        release_time = chain.release_time(probability, max_unfixed)
        summary = Queued(
            states=chain.states,
            at=at,
            waiting=transient.distribution("waiting")[0].tolist(),
            fixed=transient.distribution("fixed")[0].tolist(),
            bands={name: Band(*transient.band_values(name)[1:3, 0].tolist()) for name in ("waiting", "fixed")},
            completion=CompletionTime(*(getattr(chain.completion, name) for name in CompletionTime._fields)),
            release=QueueRelease(max_unfixed, probability, release_time, chain.chance_ready(at, max_unfixed)),
            areas=chain.areas,
            lost_probability=transient.lost,
            converged=chain.converged,
            warnings=list(map(with_flags, [*chain.warnings, *warnings])),
        )
    emit(summary, json, partial(show_queue, has_bands=len(transient.values) > 1), chain.converged)


def approximate(
    target: Annotated[
        str, Argument(metavar="DISTRIBUTION|FILE", help="Such as weibull:0.8,0.6, or a table of durations.")
    ],
    phases: Phases = 3,
    method: Annotated[
        str | None, Option(help="lus [default] or em for a distribution; em [default], lus or bayes for durations.")
    ] = None,
    end: Annotated[float | None, Option(help="Compare densities up to here [default: the 99.9% quantile].")] = None,
    step: Annotated[float | None, Option(help="The step of that comparison.")] = None,
    output: Annotated[str | None, Option(metavar="FILE.toml", help="Write the result, for `queue` to read.")] = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Approximate a distribution, or a sample of durations, by a phase-type distribution."""
    from bayes_srm.io.plain_tables import read_durations
    from bayes_srm.report import terminal
    from bayes_srm.report.small_commands import show_approximation
    from bayes_srm.summary.small_commands import Approximated
    from bayes_srm.utils.files import write_text

    check_outputs([target], output)
    given, censored = read_durations(target) if _is_table(target) else (target, None)
    with terminal.progress():
        result = srm.approximate(given, phases, method, censored=censored, end=end, step=step, seed=seed)
    fitted = result.distribution
    if output:
        write_text(output, f"initial = {fitted.initial.tolist()}\ngenerator = {fitted.generator.tolist()}\n")
    summary = Approximated(
        method=result.method,
        distribution=fitted,
        area=result.area,
        log_likelihood=result.log_likelihood,
        mean=fitted.mean(),
        sd=fitted.std(),
        mean_interval=result.mean_interval,
        warnings=list(map(with_flags, result.warnings)),
    )
    emit(summary, json, show_approximation, result.posterior_fit is None or not result.warnings)


def renewal(
    file: Annotated[
        str | None,
        Argument(
            metavar="FILE",
            help="Columns `cycle`; or `up` and `down`, or each outage's start and end, and perhaps `batch`.",
        ),
    ] = None,
    failure_rate: Annotated[float | None, Option(help="λ. With FILE, the value to test.")] = None,
    repair_rate: Annotated[float | None, Option(help="μ, for each fault. With FILE, the value to test.")] = None,
    batch_p: Annotated[float | None, Option(help="p: a failure exposes 1/p faults on average.")] = None,
    at: Annotated[
        float | None, Option(help="The time at which to give the curves [default with FILE: its length].")
    ] = None,
    faster: Annotated[str, Option(help="For cycle lengths: which of repair and failure is the faster.")] = "repair",
    where: Annotated[
        list[str] | None, Option(metavar="CONDITION", help="Keep only such rows, as in System=A.", show_default=False)
    ] = None,
    date_order: Annotated[str | None, Option(help="day-first, month-first or year-first.")] = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Availability of a system that alternates between working and being repaired."""
    from bayes_srm.io.plain_tables import read_columns
    from bayes_srm.models.renewal.model import CURVES
    from bayes_srm.report import terminal
    from bayes_srm.report.small_commands import show_curves, show_renewal
    from bayes_srm.summary.small_commands import RenewalCurves, summarise_renewal, summarise_tests

    if at is not None and not 0 <= at < 1e100:
        raise InputError(f"--at {at:g}: give a time, zero or later.")
    if file is None:
        if at is None or None in (failure_rate, repair_rate, batch_p):
            raise InputError("Give a FILE to fit, or all of --failure-rate, --repair-rate, --batch-p and --at.")
        system = srm.AlternatingRenewal(failure_rate, repair_rate, batch_p)
        curves = {name: float(getattr(system, name)(at)) for name in CURVES}
        return emit(RenewalCurves(at=at, **curves), json, show_curves)
    if (failure_rate is None) != (repair_rate is None):
        raise InputError("To test rates against FILE, give both --failure-rate and --repair-rate.")
    columns = read_columns(file, COLUMNS, where or (), date_order)
    try:
        with terminal.progress():
            fit = srm.fit_renewal(**columns, batch_p=batch_p, faster=faster, seed=seed)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    down = columns.get("down") if "up" in columns else None
    cycles = columns["cycles"] if down is None else columns["up"] + down
    summary = summarise_renewal(fit, cycles.size, float(cycles.sum()) if at is None else at)
    summary = replace(
        summary,
        assumptions=list(map(with_flags, [*columns.notes, *summary.assumptions])),
        warnings=list(map(with_flags, [*columns.warnings, *summary.warnings])),
    )
    if failure_rate is not None:
        null = srm.AlternatingRenewal(failure_rate, repair_rate, batch_p or fit.mle.batch_p)
        summary = replace(summary, tests=summarise_tests(null, fit, cycles, down))
    return emit(summary, json, show_renewal, fit.converged)

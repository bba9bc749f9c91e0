"""The commands that fit no growth model, in the terminal."""

from bayes_srm.models.renewal.model import CURVES
from bayes_srm.report.terminal import say, table, warn
from bayes_srm.summary.phrases import spread
from bayes_srm.summary.small_commands import Approximated, Demonstrated, Queued, RenewalCurves, RenewalFitted, Seeded
from bayes_srm.utils.display import number

LEAST_SHOWN = 5e-7  # a smaller probability would print as zero


def show_seeding(summary: Seeded) -> None:
    totals = f"Native faults in all: {spread(summary.native_faults)}. Not yet found: {spread(summary.remaining)}."
    say(totals, style="bold")
    say(f"The MLE of the total is {'not finite' if summary.mle is None else summary.mle}. Ranges are 90% intervals.")
    warn(summary.warnings)


def show_demonstration(summary: Demonstrated) -> None:
    say(
        f"To show an MTBF of {summary.mtbf:g} with probability {summary.probability:.4g}, and at most "
        f"{summary.failures} failures:",
        style="bold",
    )
    rows = [
        [name.title(), number(plan.time, 4), number(plan.consumer_risk, 2), number(plan.chance_to_pass, 2)]
        for name, plan in summary.plans.items()
    ]
    table(["Plan", "Test time", "Risk of a pass at just that MTBF", "Chance to pass, by the prior"], rows)
    shape, rate = summary.prior
    belief = f"Gamma({shape:.4g}, {rate:.6g})" if rate else "Jeffreys's"
    say(f"The failure rate is taken to be constant. Its prior is {belief}.")
    warn(summary.warnings)


def show_queue(summary: Queued, has_bands: bool) -> None:
    mode, median, mean, lower, upper = (number(time, 4) for time in summary.completion)
    say(f"All are fixed after {median} (90%: {lower} to {upper}); mean {mean}, likeliest {mode}.", style="bold")
    release = summary.release
    say(
        f"At most {release.max_unfixed} are unfixed from {number(release.time, 4)} on, with probability "
        f"{release.probability:.4g}. At {summary.at:g} that probability is {release.chance_at:.3f}."
    )
    probabilities = {"waiting": summary.waiting, "fixed": summary.fixed}

    def cell(name: str, n: int) -> str:
        if n >= len(probabilities[name]):
            return f"{0:.6f}"
        band = summary.bands[name]
        return f"{probabilities[name][n]:.6f}" + (f" ({band.lower[n]:.3f} to {band.upper[n]:.3f})" if has_bands else "")

    shown = {n for values in probabilities.values() for n, chance in enumerate(values) if chance > LEAST_SHOWN}
    rows = [[str(n), cell("waiting", n), cell("fixed", n)] for n in sorted(shown)]
    table(["n", f"n waiting at {summary.at:g}", f"n fixed by {summary.at:g}"], rows)
    say(f"The chain has {summary.states:,} states. A fault under repair does not count as waiting.")
    warn(summary.warnings)


def show_approximation(summary: Approximated) -> None:
    if summary.area is None:
        quality = f"Log-likelihood {summary.log_likelihood:.4f}"
    else:
        quality = f"Area between the densities {summary.area:.6f}"
    say(f"{quality}; mean {number(summary.mean, 4)}, standard deviation {number(summary.sd, 4)}.", style="bold")
    fitted = summary.distribution
    rows = [
        [str(phase), number(start, 4), *(number(rate, 4) for rate in rates)]
        for phase, (start, rates) in enumerate(zip(fitted.initial, fitted.generator, strict=True), 1)
    ]
    table(["Phase", "Initial", *(f"Generator {phase + 1}" for phase in range(len(rows)))], rows)
    if summary.mean_interval:
        say(f"That is the best-fitting draw. The posterior of the mean is {spread(summary.mean_interval)}.")
    warn(summary.warnings)


def _words(name: str) -> str:
    return name.replace("_", " ")


def show_curves(summary: RenewalCurves) -> None:
    table([f"At {summary.at:g}", ""], [[_words(name), f"{getattr(summary, name):.6g}"] for name in CURVES])


def show_renewal(summary: RenewalFitted) -> None:
    def by_mle(name: str) -> str:
        asymptotic = summary.mle_intervals.get(name)
        return spread(asymptotic, digits=4) if asymptotic else number(summary.mle[name], 4)

    rows = [[_words(name), spread(limits, digits=4), by_mle(name)] for name, limits in summary.intervals.items()]
    table([f"From {summary.cycles} cycles; curves at {summary.at:.4g}", "Posterior (90%)", "MLE (90%)"], rows)
    if summary.tests:
        rows = [[_words(name), *(f"{value:.3f}" for value in test)] for name, test in summary.tests.items()]
        table(["Test of the given rates", "Statistic", "p-value", "Power at the MLE"], rows)
        say("Z2 as printed in the paper almost never rejects, whatever the truth: use z2.")
    say(*summary.assumptions)
    warn(summary.warnings)

"""Phase-type NHPP models, in which each fault's detection time is phase-type: m(t) = ω * (1 - α exp(T t) 1).

ω is `total_faults`, α the start vector and T the generator. They are in canonical form, or come from a process file.
The priors were chosen by hand, so that the mean detection time is of the order of the observed period.

Okamura, H., Watanabe, Y. and Dohi, T. Phase-type software reliability models.
"""

from bayes_srm.inference.maths import Maths, Named, Operand, Pair, Tensor
from bayes_srm.inference.priors import Prior, lognormal
from bayes_srm.models.canonical_phase_type import canonical_chain, canonical_parameters
from bayes_srm.models.nhpp.mean_value import MeanValueFunction
from bayes_srm.models.nhpp.stages import parse_process
from bayes_srm.models.parameters import Parameter
from bayes_srm.phasetype.layout import Layout


def _as_hazard(log_survival: Tensor, log_density: Tensor) -> Pair:
    return -log_survival, log_density - log_survival


def has_free_phases(mean_value: MeanValueFunction) -> bool:
    """Say whether different parameters can give the same curve, by swapping or emptying phases."""
    return isinstance(mean_value.stages, Layout) or len(getattr(mean_value.stages, "rate_names", ())) > 1


def is_phase_type(mean_value: MeanValueFunction) -> bool:
    """Say whether the curve is worked out by a matrix exponential, and not by a formula."""
    return mean_value.curve.__module__ == __name__


def phase_type_mean_value(phases: int) -> MeanValueFunction:
    layout = Layout.canonical(phases)

    def curve(xp: Maths, u: Tensor, p: Named) -> Pair:
        return _as_hazard(*xp.phase_type(layout, *canonical_chain(phases, vars(p)), u))

    def derived(p: Named) -> dict[str, Operand]:
        initial, rates = canonical_chain(phases, vars(p))
        named = {f"initial_{i}": probability for i, probability in enumerate(initial, 1)}
        return named | {f"rate_{i}": rate for i, rate in enumerate(rates, 1)} if phases > 1 else {}

    others = canonical_parameters(phases, lognormal(2 / phases, 1.2))
    slowest = Parameter("rate", lognormal(phases**0.5, 1.5 if phases == 1 else 1), time_power=-1)
    return MeanValueFunction(
        f"phase-type:{phases}",
        "ω(1 − α exp(Tt) 1)",
        "Detection times pass through phases in a row; enough phases fit any curve (Okamura, Watanabe and Dohi).",
        (slowest, *others),
        curve,
        derived=derived,
        stages=layout,
    )


def process_mean_value(text: str, name: str) -> MeanValueFunction:
    process = parse_process(text, name)
    stages = process.stages

    def curve(xp: Maths, u: Tensor, p: Named) -> Pair:
        return _as_hazard(*xp.phase_type(stages.layout, *stages.chain(vars(p), p.observed_period), u))

    rates = [Parameter(name, lognormal(len(stages.stages), 1.5), time_power=-1) for name in stages.rate_names]
    probabilities = [Parameter(name, Prior("beta", 1, 1)) for name in stages.probability_names]
    return MeanValueFunction(name, repr(stages), process.description, (*rates, *probabilities), curve, stages=stages)

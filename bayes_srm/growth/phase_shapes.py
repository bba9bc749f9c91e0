"""Growth curves that are phase-type distributions, evaluated by the matrix-exponential op."""

from bayes_srm.growth.parameters import Parameter
from bayes_srm.growth.process_file import parse_process
from bayes_srm.growth.shape import Shape
from bayes_srm.inference.canonical import canonical_chain, canonical_priors
from bayes_srm.inference.maths import Maths, Named, Operand, Pair, Tensor
from bayes_srm.inference.priors import Prior, lognormal
from bayes_srm.phasetype.layout import Layout


def _as_hazard(log_survival: Tensor, log_density: Tensor) -> Pair:
    return -log_survival, log_density - log_survival


def has_free_phases(shape: Shape) -> bool:
    """Whether different parameters can give the same curve, by swapping or emptying phases."""
    return isinstance(shape.stages, Layout) or len(getattr(shape.stages, "rate_names", ())) > 1


def phase_type_shape(phases: int) -> Shape:
    layout = Layout.canonical(phases)

    def curve(xp: Maths, u: Tensor, p: Named) -> Pair:
        return _as_hazard(*xp.phase_type(layout, *canonical_chain(phases, vars(p)), u))

    def derived(p: Named) -> dict[str, Operand]:
        initial, rates = canonical_chain(phases, vars(p))
        named = {f"initial_{i}": chance for i, chance in enumerate(initial, 1)}
        return named | {f"rate_{i}": rate for i, rate in enumerate(rates, 1)} if phases > 1 else {}

    others = canonical_priors(phases, lognormal(2 / phases, 1.2))
    slowest = Parameter("rate", lognormal(phases**0.5, 1.5 if phases == 1 else 1), time_power=-1)
    return Shape(
        f"phase-type:{phases}",
        "ω(1 − α exp(Tt) 1)",
        "Detection times pass through phases in a row; enough phases fit any curve (Okamura, Watanabe and Dohi).",
        (slowest, *(Parameter(name, prior) for name, prior in others.items())),
        curve,
        derived=derived,
        stages=layout,
    )


def process_shape(text: str, name: str) -> Shape:
    process = parse_process(text, name)
    stages = process.stages

    def curve(xp: Maths, u: Tensor, p: Named) -> Pair:
        return _as_hazard(*xp.phase_type(stages.layout, *stages.chain(vars(p), p.span), u))

    rates = [Parameter(name, lognormal(len(stages.stages), 1.5), time_power=-1) for name in stages.rate_names]
    chances = [Parameter(name, Prior("beta", 1, 1)) for name in stages.chance_names]
    return Shape(name, repr(stages), process.description, (*rates, *chances), curve, stages=stages)

"""The result of the main job. Answers are worked out from the draws when first asked for."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_srm.assessment import trust
from bayes_srm.assessment.backlog import Backlog
from bayes_srm.assessment.decision import Decision
from bayes_srm.assessment.question import Question
from bayes_srm.backlog.durations import DurationFit
from bayes_srm.backlog.repair import Repair, WhatIf
from bayes_srm.data.log import FailureLog
from bayes_srm.data.trend import is_slowing
from bayes_srm.decisions.checks import PoissonCheck, PredictiveCheck, check_poisson, predictive_checks
from bayes_srm.decisions.criteria import Criteria, positive_duration
from bayes_srm.decisions.forecast import Forecast, Remaining
from bayes_srm.decisions.sensitivity import under_priors
from bayes_srm.doubts import Doubt
from bayes_srm.errors import InputError
from bayes_srm.files import PathLike
from bayes_srm.growth.by_mle import fit_by_mle
from bayes_srm.growth.results import BayesFit, Fit
from bayes_srm.inference.diagnostics import Diagnostics
from bayes_srm.intervals import Interval, interval
from bayes_srm.showing import Shown, View

if TYPE_CHECKING:
    import pandas as pd

Duration = float | str


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Shown):
    """Durations are in the log's unit, or written like "30d", and count from the end of the observation."""

    log: FailureLog
    fits: tuple[BayesFit, ...]  # the heaviest first
    weights: np.ndarray
    seed: int
    question: Question
    repair: Repair | None = None
    detections: BayesFit | DurationFit | None = None
    notes: tuple[str, ...] = ()  # warnings raised while fitting
    provenance: dict[str, str] = field(default_factory=dict)  # the command and the versions that made the draws
    known_mle_fits: list[Fit] = field(default_factory=list)  # filled once, and shared with `ask`'s results

    def __post_init__(self) -> None:
        asked = self.asked
        if self.repair is None and (asked.criteria.max_open is not None or asked.what_if != WhatIf()):
            raise InputError(
                f"{self.log.source}: `max_open` and `what_if` need a backlog. Use a file with closing times, or give "
                "`repair_time` and `open_bugs`."
            )

    def ask(self, **changes: Any) -> "Assessment":
        """The same draws under another `horizon`, `criteria`, `planned_effort`, `what_if`, `all_but` or `faults`."""
        known = [field.name for field in fields(Question)]
        if unknown := sorted(set(changes) - set(known)):
            raise InputError(f"{unknown[0]!r} cannot change without fitting again. These can: {', '.join(known)}.")
        return replace(self, question=replace(self.question, **changes))

    @cached_property
    def asked(self) -> Question:
        return self.question.settled(self.log)

    @property
    def horizon(self) -> float:
        return float(self.asked.horizon or 0)

    @property
    def criteria(self) -> Criteria:
        return self.asked.criteria

    @property
    def noise(self) -> str:
        return self.fits[0].model.noise_name

    @cached_property
    def forecast(self) -> Forecast:
        planned = self.asked.planned_effort
        rate = self.fits[0].log.end / self.log.end if planned is None else planned / self.horizon
        return Forecast(self.fits, self.weights, self.seed, rate)

    def _length(self, written: Duration, name: str) -> float:
        return 0.0 if written == 0 else positive_duration(written, self.log.unit, name)

    def new_failures(self, horizon: Duration | None = None) -> np.ndarray:
        """Predictive draws of the failures in the next `horizon`."""
        return self.forecast.new_failures(self.horizon if horizon is None else self._length(horizon, "horizon"))

    def intensity(self, after: Duration = 0) -> np.ndarray:
        """Draws of the failures for each unit of time."""
        return self.forecast.intensity(self._length(after, "after"))

    def reliability(self, mission: Duration, after: Duration = 0) -> float:
        """The chance of no failure in `mission`, if testing goes on for `after` first."""
        return self.forecast.reliability(self._length(mission, "mission"), self._length(after, "after"))

    def time_to_next_failure(self) -> np.ndarray:
        return self.forecast.time_to_next_failure()

    def remaining_faults(self) -> Remaining:
        """`draws` under the models in which faults run out, and the `weight` of those models."""
        return self.forecast.remaining()

    @property
    def total_is_bounded(self) -> bool:
        return bool(self.weights @ [fit.total_is_bounded for fit in self.fits] > 0.95)

    @cached_property
    def backlog(self) -> Backlog | None:
        if self.repair is None:
            return None
        return Backlog(
            self.log, self.repair, self.forecast, self.detections, self.horizon, self.asked.faults, self.asked.all_but
        )

    @cached_property
    def what_if(self) -> Backlog | None:
        """The backlog under the change that was asked about."""
        if self.backlog is None or self.asked.what_if == WhatIf():
            return None
        return replace(self.backlog, what_if=self.asked.what_if)

    @cached_property
    def release(self) -> Decision:
        return Decision(self.forecast, self.criteria, self.horizon, self.backlog)

    @cached_property
    def what_if_release(self) -> Decision | None:
        if self.what_if is None or self.criteria.max_open is None:
            return None
        return replace(self.release, backlog=self.what_if)

    @property
    def mle_fits(self) -> list[Fit]:
        """For each of `fits`, the same model under Poisson noise by maximum likelihood."""
        if not self.known_mle_fits:
            self.known_mle_fits.extend([fit_by_mle(fit.model.with_noise("poisson"), fit.log, 3) for fit in self.fits])
        return self.known_mle_fits

    @property
    def best_mle(self) -> Fit:
        return min(self.mle_fits, key=lambda fit: fit.aic)

    @cached_property
    def mle_release(self) -> Decision:
        """What a point-estimate tool would answer: the best model by AIC, taken as the truth."""
        forecast = replace(self.forecast, fits=(self.best_mle,), weights=np.ones(1))
        return Decision(forecast, self.criteria, self.horizon, self.backlog and self.backlog.plugged_in(forecast))

    @cached_property
    def sign_of_growth(self) -> bool:
        return is_slowing(self.log)

    @property
    def status(self) -> str:
        if not self.criteria.has_limits:
            return "no_criteria"
        if self.release.time is not None:
            return "later" if self.release.time else "met_now"
        limits = self.release.readiness
        only_backlog = limits and all(
            limits.earliest(name) is not None for name in limits.chances if name != "max_open"
        )
        return "not_within_horizon" if self.sign_of_growth or only_backlog else "no_sign_of_growth"

    @cached_property
    def under_other_priors(self) -> dict[str, Decision]:
        return {
            shift: self.release.under(under_priors(self.forecast, self.fits, shift)) for shift in ("narrower", "wider")
        }

    @property
    def prior_decides(self) -> bool:
        narrower, wider = self.under_other_priors.values()
        return bool(narrower.differs_from(wider))

    @cached_property
    def poisson_check(self) -> PoissonCheck | None:
        return check_poisson(self.best_mle, self.seed)

    @cached_property
    def predictive_checks(self) -> list[PredictiveCheck]:
        return predictive_checks(self.forecast)

    @property
    def backlog_diagnostics(self) -> dict[str, Diagnostics]:
        detections = {"detection stream": self.detections.posterior.diagnostics} if self.detections else {}
        return (self.repair.diagnostics if self.repair else {}) | detections

    @property
    def trustworthy(self) -> bool:
        return trust.converged(self)

    @cached_property
    def _raised(self) -> list[Doubt]:
        return trust.doubts(self)

    @property
    def doubts(self) -> list[Doubt]:
        """Those that bear on the criteria, and that nobody has accepted."""
        return [d for d in self._raised if d.undermines(self.criteria.evidence) and d.code not in self.asked.accept]

    @property
    def doubt_codes(self) -> list[str]:
        return list(dict.fromkeys(doubt.code for doubt in self.doubts))

    @property
    def accepted(self) -> list[Doubt]:
        return [doubt for doubt in self._raised if doubt.code in self.asked.accept]

    @cached_property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*map(str, self._raised), *self.log.warnings, *self.notes, *trust.caveats(self)]))

    @property
    def gate(self) -> str:
        """By the criteria today, "pass" or "fail"; but "untrusted" rather than a pass that is in doubt."""
        if self.status == "met_now":
            return "untrusted" if self.doubts else "pass"
        limit = self.criteria.max_open
        fails_in_fact = limit is not None and self.backlog is not None and self.backlog.open_now > limit
        return "untrusted" if "not-converged" in self.doubt_codes and not fails_in_fact else "fail"

    @property
    def trace(self) -> Any:
        """That of the heaviest model. Each of `fits` has its own."""
        return self.fits[0].trace

    def bands(self, name: str) -> "pd.DataFrame":
        """The numbers behind a plot: docs/reference.md lists the names."""
        from bayes_srm.assessment.bands import band_table

        if name not in self._band_tables:
            self._band_tables[name] = band_table(self, name)
        return self._band_tables[name].copy()

    @cached_property
    def _band_tables(self) -> dict[str, "pd.DataFrame"]:
        return {}

    def save(self, path: PathLike) -> None:
        from bayes_srm.assessment.saving import save

        save(self, path)

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        ahead = f"{self.horizon:g} {self.log.unit}"
        rows = {f"failures in the next {ahead}": self.release.new_failures, "intensity now": interval(self.intensity())}
        if self.backlog:
            rows[f"bugs open after {ahead}"] = self.backlog.at_horizon()
        if self.release.cost:
            best = self.release.least_cost_time
            rows["release time of least cost"] = Interval(np.inf if best is None else best, np.nan, np.nan)
            rows["best release time, with hindsight"] = self.release.cost.optimum
        return pd.DataFrame(list(rows.values()), index=list(rows))

    def _view(self) -> View:
        wait = f", after {self.release.time:.3g}" if self.release.time else ""
        status = "seems met, but is in doubt" if self.status == "met_now" and self.doubts else self.status
        release = [f"Release: {status.replace('_', ' ')}{wait}."] if self.criteria.has_limits else []
        return View(f"Assessment of {self.log.source!r} (90% intervals)", self.summary(), release + self.warnings)

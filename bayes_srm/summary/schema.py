"""The types of an assessment's summary."""

from collections.abc import Sequence
from dataclasses import field
from typing import Any, NamedTuple

from bayes_srm.assessment.advice import Last
from bayes_srm.assessment.changes import BugChanges, Moved
from bayes_srm.assessment.groups import GroupForecast
from bayes_srm.assessment.open_bugs import Deadline
from bayes_srm.assessment.same_stage import SameStage
from bayes_srm.assessment.scored_replays import ScopedScore, ScoredReplay
from bayes_srm.forecast.checks import PredictiveCheck
from bayes_srm.forecast.forecast import Flows
from bayes_srm.inference.diagnostics import Diagnostics
from bayes_srm.release.limits import Description
from bayes_srm.release.not_counted import NotCounted
from bayes_srm.summary.fits import WeightedModel
from bayes_srm.summary.log import Inspection
from bayes_srm.utils.intervals import DateInterval, Interval
from bayes_srm.utils.plain_data import inline, record


@record
class Remaining:
    """The faults not yet found, under those models in which they run out."""

    median: float | None  # the median of their number
    lower: float | None  # its 5% quantile
    upper: float | None  # its 95% quantile
    weight: float  # the probability of those models
    bounded: bool  # whether the data bound the total, and not only the prior
    within_tested_range: bool  # whether nearly all would be found within `tested_range`

    @property
    def count(self) -> Interval | None:
        if self.median is None or self.lower is None or self.upper is None:
            return None
        return Interval(self.median, self.lower, self.upper)


class PointForecast(NamedTuple):
    """The forecast of the best maximum likelihood estimate."""

    model: str  # the model's name
    converged: bool  # false if the estimate is at infinity or on a boundary
    new_failures: Interval  # by the horizon, if the estimate were the truth


class Reliability(NamedTuple):
    """The chance of no failure, if the software were released today."""

    mission: float  # how long it is used
    probability: float  # the chance that no failure comes in that time


class YearEnd(NamedTuple):
    """Where the quiet days from 23 December to 2 January were allowed for."""

    past: bool  # in the observation
    ahead: bool  # in the forecast
    soon: bool


@record
class Forecast:
    """The failures to come."""

    horizon: float  # how far the forecast looks
    horizon_date: str | None  # the day on which that ends
    tested_range: float | None  # how far ahead forecasts on a calendar have been scored
    planned_effort: float | None  # the test effort until the horizon
    year_end_discounted: YearEnd  # whether the year's end counts as quiet
    new_failures: Interval  # the failures until the horizon
    intensity: Interval | None = None  # today's failures for each unit of time
    reliability: Reliability | None = None  # the chance of no failure
    time_to_next_failure: Interval | None = None  # the time until the next failure
    remaining_faults: Remaining | None = None  # the faults not yet found
    mle: PointForecast | None = None  # what a point estimate says


@record
class Dates:
    """When a forecast meets the criteria."""

    chance_now: float | None  # the chance that the criteria hold today
    time: float | None  # the first time at which the criteria hold with the chance asked for
    least_cost_time: float | None  # the time of release with the least expected cost


@record
class FirstPassage(Dates):
    """When a forecast meets the criteria, if the gate is run at each review."""

    first_pass: Interval | None  # the time of the gate's first pass; null beyond the search


class WeekAhead(NamedTuple):
    """The chance that a limit on age holds in a coming week."""

    weeks: int  # from now
    chance: float  # the chance that the limit holds then


class UnclearCells(NamedTuple):
    """Why a limit may count more bugs than it surely does."""

    columns: str  # those whose cells do not say
    option: str  # the option that reads a blank there as no
    elsewhere: str  # the option that says that a version there is another release


@record
class Limit:
    """One criterion, and how it stands."""

    kind: str  # such as `max_open`
    bound: float  # the most that is allowed
    values: list[str]  # the groups that it counts
    where: list[str]  # the conditions on the bugs that it counts
    name: str | None  # the name that you gave it
    words: Description
    now: float | None  # the count today, or the age of the oldest bug; null for a limit on failures
    unknown: int | None  # how many more open bugs it may count
    unknown_keys: list[str]  # their keys
    unknown_cells: UnclearCells | None  # why they are unclear
    excess: float | None
    at_worst: float | None
    deferred: int  # the bugs that it would count, but for `defer`
    forecast: Interval | None  # the failures or the intensity, if released today
    expected: Interval  # its value on the planned date, or else at the horizon
    expected_flows: Flows | None  # the bugs that come and go by then
    weeks_ahead: list[WeekAhead]  # for a limit on age, its chance over the coming weeks
    chance_now: float  # the chance that it holds today
    time: float | None  # the first time at which it alone has the chance asked for
    simulated: bool  # whether its chances are counted on simulated paths, and not worked out exactly
    mle_time: float | None


class Cost(NamedTuple):
    """The expected costs of releasing."""

    optimum: Interval  # the time that may prove best with hindsight
    now: float  # the cost of releasing today
    least: float  # the cost at the best fixed time
    deciding_again: float  # the cost if you decide again at each review
    deciding_again_time: Interval  # when you would then release
    testing_is_worth: float  # what that saves against releasing today


class MoreTesting(NamedTuple):
    """What users would meet after more testing."""

    after: float  # the further time of testing
    failures: Interval  # in the mission that follows
    reliability: float  # the chance of none


class Needs(NamedTuple):
    """What would give the planned date the chance asked for. Each alone is enough, and null says that none is."""

    close: list[str] | None  # the keys of bugs to fix now or defer
    speed: float | None  # how many times as fast to fix
    time: float | None  # a later time
    date: str | None  # its date
    blocked_by: str | None  # why closing today's bugs is not enough: `new_bugs` or `failures`
    blocking_limit: str | None  # the limit that new bugs break most often


class Planned(NamedTuple):
    """How the planned date stands."""

    time: float  # the time from now; 0 once it has come
    chance_met: float  # the chance that the criteria hold then
    chance_passed: float  # the chance that the gate has passed at some review by then
    date: str | None  # the planned day
    gone_by: bool  # whether that day is past
    needs: Needs  # what would help


class TimeAndDate(NamedTuple):
    """A time from now, with its date."""

    time: float  # the time from now
    date: str | None  # its date


class BestChance(NamedTuple):
    """The highest chance that any date has."""

    chance: float  # the chance that the criteria hold
    time: float  # when the criteria have it


@record
class DatedDeadline:
    """A bug that breaks a limit on age, or soon will."""

    deadline: Deadline = inline()
    date: str | None  # the day of that deadline


@record
class Release(FirstPassage):
    """Whether and when to release."""

    status: str  # `met_now`, `later`, `not_within_horizon`, `no_sign_of_growth` or `no_criteria`
    state: str  # what the first line says, such as `at_risk`; [Decisions](decisions.md#todays-verdict) lists all
    is_continuous: bool  # whether the answer is about the backlog from day to day
    sign_of_growth: bool  # whether failures are slowing down
    criteria: dict[str, Any]  # as in the settings file, with durations as numbers
    chance_met: float | None  # the chance that the criteria hold on the planned date, or else at the horizon
    ready_time: float | None  # as `time`, but never before a planned date that falls short
    ready_date: str | None  # its date, which is the first line's
    date: str | None  # the date of `time`
    commit_time: float | None  # the first time by which, with that chance, it has shipped too
    commit_date: str | None  # its date
    ships: Interval | None  # the time until it ships, ready or not
    ship_dates: DateInterval | None  # the same as dates
    more_testing: list[MoreTesting]  # the failures that users would meet, for several times of release
    likely_last: Last | None  # the assignee or the component that is likeliest to finish last
    deadlines: list[DatedDeadline]  # the bugs that break a limit on age, or soon will
    limits: dict[str, Limit] = field(default_factory=dict)  # each criterion, by its name
    planned: Planned | None = None  # how the planned date stands
    ready_by: dict[str, TimeAndDate] = field(default_factory=dict)  # the first pass, with a chance of `50` or `85`%
    best_chance: BestChance | None = None  # the highest chance of any date
    chance_now_error: float | None = None  # the Monte Carlo standard error of `chance_now`
    passes_within_search: float | None = None  # the chance of a pass within the search
    passes_within_tested_range: float | None = None  # the same, but no further than `tested_range`
    held_back_by: str | None  # the limit that is most often the last to be met
    rough_time: list[float | None] | None
    remedies: dict[str, float] = field(default_factory=dict)  # looser criteria that make a pass likely by `time`
    cost: Cost | None = None  # the expected costs
    mle: Dates | None = None  # what a point estimate says


@record
class Outcomes:
    """The backlog at the horizon."""

    open_at_horizon: Interval  # the bugs that are open then
    fixed_by_horizon: Interval  # those fixed by then
    deferred_by_horizon: Interval  # those deferred by then
    time_to_clear: Interval  # the time until today's bugs are gone
    solver: str  # the method behind those counts


@record
class WhatIf(Outcomes):
    """The backlog under the first what-if."""

    crews: int | None  # how many repair at once
    speed: float  # how many times as fast bugs are fixed
    freeze: float | None  # the time from which new bugs go to the next release
    admit: list[str]  # the conditions on the bugs that still get in
    change: str  # the same in words
    release: FirstPassage | None = None  # when the criteria are then met
    chance_met: float | None  # the chance that the criteria hold on the planned date


class CountBands(NamedTuple):
    """The probability of each count at the horizon, with its 90% credible band."""

    n: list[int]  # the counts
    median: list[float]  # the posterior median of each probability
    lower: list[float]  # its 5% quantile
    upper: list[float]  # its 95% quantile
    mean: list[float]  # its posterior mean


@record
class Backlog(Outcomes):
    """The open bugs."""

    open_now: int  # how many are open today
    crews: int | str  # how many repair at once, or `unlimited`
    all_but: int  # the backlog counts as cleared when so few are left
    expected: Flows  # the bugs that come and go by the horizon
    median_repair_time: Interval | None = None  # of a bug that comes today
    what_if: WhatIf | None = None  # the same under the first what-if
    reading: str | None = None
    detections: str | None = None  # the model that new bugs follow
    stop_and_fix: bool | None = None  # whether testing halts at each bug
    waiting: CountBands | None = None  # L_n: the probability that n bugs are waiting
    fixed: CountBands | None = None  # E_n: the probability that n have been fixed
    bands_solver: str | None = None  # the method behind those bands
    draws: int | None = None  # how many posterior draws they come from
    lost_probability: float | None = None  # what the truncation of the chain dropped
    diagnostics: dict[str, Diagnostics] | None = None  # of each fit that the backlog rests on


class TodaysPace(NamedTuple):
    """The answer if today's pace went on, without an endgame."""

    open_at_horizon: Interval  # the bugs that are open then
    first_pass: Interval | None  # the time of the gate's first pass
    chance_met: float | None  # the chance that the criteria hold on the planned date


@record
class Endgame:
    """How a release that is driven to a date is expected to end."""

    name: str  # the release's name
    has_changes: bool  # whether the tracker's history was read
    history_starts: str | None  # the day from which it is known, if it is not whole
    has_releases: bool  # whether a list of releases was read
    earlier_releases: int  # how many of them it learnt from
    expects_deferrals: bool  # whether they show any
    speed_up: float  # how many times as fast bugs leave a release at its end as in its middle
    basis: str
    cadence_probability: float  # the chance that releases come at regular intervals
    earlier_plans: int
    planned: float | None
    firm: bool  # whether the planned date was said not to move
    ships_by_planned: float | None  # the chance that it ships by then
    open_when_shipped: Interval  # the bugs that it ships with
    same_stage: SameStage  # the earlier releases at this stage
    effective_draws: float
    diagnostics: Diagnostics  # how well the fit converged
    todays_pace: TodaysPace | None = None  # the answer without an endgame


class BugsAfterRelease(NamedTuple):
    """The bugs that were filed around an earlier release."""

    name: str  # the release's name
    shipped: str  # the day on which it shipped
    before: int  # the bugs of the period before
    new_bugs: int  # the bugs of the period after
    is_complete: bool  # whether that period is over


class AfterRelease(NamedTuple):
    """The bugs that are filed after the release, whichever version they are targeted at."""

    period: float  # for how long they count
    new_bugs: Interval  # how many come
    is_used: bool  # whether a limit or a cost rests on this
    earlier: list[BugsAfterRelease]  # what came after the earlier releases
    diagnostics: Diagnostics  # how well the fit converged


class TrackRecord(NamedTuple):
    """How right the forecast would have been for the last releases."""

    sentence: str  # the record in words
    is_poor: bool  # whether it is too bad to rely on
    releases: list[ScoredReplay]  # each replay
    scores: list[ScopedScore]  # their scores


class WordedDoubt(NamedTuple):
    """A reason not to act on the answer."""

    code: str  # as `--accept` takes it
    finding: str  # what was found
    remedy: str  # what to do about it


class Gate(NamedTuple):
    """Today's verdict."""

    result: str | None  # `pass`, `fail` or `untrusted`; null without criteria
    standing: list[WordedDoubt]  # the doubts that nobody has accepted
    doubts: list[str]  # the same as sentences
    doubt_codes: list[str]  # their codes
    accepted: list[WordedDoubt]  # the doubts that you accepted
    override: str | None
    not_counted: list[NotCounted]  # the open issues that only their version or their type kept out


@record
class UnderPriors(FirstPassage):
    """The answer under other priors."""

    new_failures: Interval  # the failures until the horizon


class PriorCheck(NamedTuple):
    """How much the priors matter."""

    narrower: UnderPriors  # the answer under narrower priors
    wider: UnderPriors  # the answer under wider ones
    prior_decides: bool  # whether those differ enough to raise a doubt
    are_known: bool  # false for a posterior of your own, whose priors cannot be varied


class PoissonCheck(NamedTuple):
    """Whether the counts scatter as a Poisson process would."""

    dispersion: float  # their variance over their mean, which would be 1
    p_value: float  # of the test
    rejected: bool  # whether they scatter more


class Checks(NamedTuple):
    """The checks of the models."""

    poisson: PoissonCheck | None  # the test of Poisson noise
    predictive: Sequence[PredictiveCheck]  # posterior predictive checks
    priors: PriorCheck  # the priors' influence


class EarlierRelease(NamedTuple):
    """An earlier release that the growth curve learns from."""

    name: str  # its name or its file
    end: float  # how long it was observed
    failures: int  # how many it had in all
    at_this_age: int | None  # how many it had at this release's age


class Pooling(NamedTuple):
    """What the earlier releases add to the forecast."""

    weight: float  # of the model that pools them
    new_failures_without: Interval  # the forecast without them


class Since(NamedTuple):
    """What changed since an older result."""

    elapsed: float  # the time between the two
    new_failures: int  # the failures that came in that time
    forecast: Interval  # what the older result expected of them
    open: int | None  # the bugs that are open now
    open_then: int | None  # those that were open then
    open_forecast: Interval | None  # those that the older result expected to be open now
    first_pass: Interval | None  # its time of the first pass, counted from today
    limits: dict[str, Moved]  # how each limit has moved
    criteria_changed: dict[str, tuple[Any, Any]]  # the old and the new value of each criterion that differs
    filters_changed: list[list[str]] | None  # the old and the new filters, if they differ
    bugs: BugChanges | None  # the bugs that came and went
    chance_met: float | None  # what the older result gives to today's planned date
    planned_date: str | None  # its own planned date
    ready_time: float | None


class Alternative(NamedTuple):
    """A what-if or a remedy."""

    what_if: str  # as the option takes it
    admit: list[str]  # the conditions on the bugs that get in after its freeze
    defer: list[str]  # the keys of the bugs that it defers
    words: str  # the change in words
    chance_met: float | None  # the chance that the criteria hold on its planned date, or else at the horizon
    time: float | None  # when the criteria have the chance asked for
    date: str | None  # the date of that time
    planned_time: float | None
    planned_date: str | None  # its planned date
    commit_time: float | None
    commit_date: str | None  # its date to commit to
    ships: Interval | None  # the time until it ships
    open_at_horizon: Interval | None  # the bugs that are open then; given only without criteria


@record
class OpenBug:
    """A bug that is open today. It has those of the descriptions that the source has."""

    key: str  # its key in the tracker
    title: str | None = None  # its title
    link: str | None = None  # its address
    priority: str | None = None  # its priority
    assignee: str | None = None  # who has it
    age: float  # the time since it was opened
    days_since_change: float | None = None  # the time since it last changed
    chance_closed: float  # the chance that it is fixed by the planned date, or else by the horizon
    chance_deferred: float | None = None  # the chance that it is deferred by then
    deferred: bool | None = None  # whether `defer` names it
    limits: list[str]  # the names of the limits that count it


@record
class Assessed(Inspection):
    """What `assess`, `gate` and `report` say."""

    trustworthy: bool  # whether the sampler converged
    seed: int  # the seed that gives this result again
    noise: str  # how counts were taken to scatter
    forecast: Forecast  # the failures to come
    release: Release  # whether and when to release
    gate: Gate  # today's verdict
    as_typed: dict[str, str]
    scenarios: list[Alternative]  # each what-if
    advice: list[Alternative]  # each remedy
    backlog: Backlog | None = None  # the open bugs, where repairs are known
    open_bugs: list[OpenBug] | None = None  # each open bug, with those that hold the release first
    endgame: Endgame | None = None  # for a release that is still to ship
    after_release: AfterRelease | None = None  # for a version that bugs are targeted at
    track_record: TrackRecord | None = None  # with `--track-record`
    since: Since | None = None  # with `--since`
    explanation: Sequence[str] = ()  # with `--explain`, how that issue was read
    by: str | None = None  # with `--by`, that column
    groups: Sequence[GroupForecast] = ()  # the forecast for each of its values
    history: list[EarlierRelease] | None = None  # the earlier releases
    pooling: Pooling | None = None  # what they add
    models: Sequence[WeightedModel] = ()  # the growth models, the heaviest first
    checks: Checks | None = None  # the checks of the models

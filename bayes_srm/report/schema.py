"""The JSON of `inspect` and `assess`, from which every view of them is made. docs/reference.md says what is public."""

from typing import Any, NotRequired, TypedDict

from bayes_srm.utils.intervals import Interval

Summary = dict[str, Any]  # of the smaller commands, whose fields vary with the method


class Range(TypedDict):
    median: float
    lower: float
    upper: float


def as_range(limits: Interval) -> Range:
    return {"median": limits.median, "lower": limits.lower, "upper": limits.upper}


class Data(TypedDict):
    source: str
    product: str  # a name for it, without a path
    release: str | None
    kind: str
    noun: str  # what is counted: "failure", "bug" or "issue"
    backlog_noun: str
    open_by_type: dict[str, int]  # where more than bugs are counted
    failures: int
    end: float
    unit: str
    start_date: str | None
    end_date: str | None
    holidays: list[str] | None  # None unless the clock counts working days
    intervals: int | None
    effort: float | None
    open: int | None
    filters: list[str]
    left_out: dict[str, int]
    unknown: dict[str, int]  # the `bugs` that the filters may have meant, and how many of them are `open`
    columns: list[dict[str, Any]]
    values: list[dict[str, Any]]
    notes: list[str]
    releases: list[dict[str, str | None]]  # each one's `name`, and the days on which it `shipped` or is `planned`


class Week(TypedDict):
    time: float
    date: str | None
    open: int | None
    is_met: bool
    chance_met: float | None
    even_chance_time: float
    even_chance_date: str | None
    likely_time: float
    likely_date: str | None
    converged: bool
    excess: float
    ready_time: float
    ready_date: str | None


class Trend(TypedDict):
    laplace: float | None
    verdict: str
    weeks: NotRequired[list[Week]]  # of the outlook, with today's last
    direction: NotRequired[str]
    judged_by: NotRequired[str]


class Inspection(TypedDict):
    data: Data
    trend: Trend
    warnings: list[str]
    account: NotRequired[dict[str, Any]]  # of a tracker: whether the request `has_token`, and the `name` of its owner


class Remaining(TypedDict):
    median: float | None
    lower: float | None
    upper: float | None
    weight: float
    bounded: bool
    within_tested_range: bool  # whether nearly all would be found by then


class PointForecast(TypedDict):
    model: str
    converged: bool
    new_failures: Range


class Forecast(TypedDict):
    horizon: float
    horizon_date: str | None
    tested_range: float | None  # on a calendar, how far ahead forecasts have been scored
    planned_effort: float | None
    year_end_discounted: dict[str, bool]
    new_failures: Range
    intensity: NotRequired[Range]
    reliability: NotRequired[dict[str, float]]
    time_to_next_failure: NotRequired[Range]
    remaining_faults: NotRequired[Remaining]
    mle: NotRequired[PointForecast]


class Dates(TypedDict):
    chance_now: float | None
    time: float | None
    least_cost_time: float | None


class FirstPassageSummary(Dates):
    first_pass: Range | None


class Limit(TypedDict):
    kind: str
    bound: float
    values: list[str]
    where: list[str]
    name: str | None
    words: dict[str, str]  # its `subject`, and what follows a number: `one` or `many`
    now: float | None  # its value today, where that is a fact
    unknown: int | None  # those that it may count
    excess: float | None  # the open bugs that are too many today
    at_worst: float | None  # its value today, if those did count
    weeks_ahead: list[dict[str, float]]  # of a limit that applies every day: its `chance` after so many `weeks`
    deferred: int  # those that it would count, but for `defer`
    forecast: Range | None  # of the failures or the intensity, if released today
    expected: Range  # on the planned date, or else at the horizon
    expected_flows: dict[str, float] | None  # the mean numbers of bugs that come and go by then
    unknown_keys: list[str]
    unknown_cells: dict[str, str] | None  # their `columns`, and the `option` that reads a blank there as no
    chance_now: float
    time: float | None
    simulated: bool  # or else worked out exactly for each draw
    mle_time: NotRequired[float | None]


class Cost(TypedDict):
    optimum: Range
    now: float
    least: float
    deciding_again: float
    deciding_again_time: Range
    testing_is_worth: float


class MoreTesting(TypedDict):
    after: float
    failures: Range
    reliability: float


class Release(FirstPassageSummary):
    status: str
    state: str
    sign_of_growth: bool
    is_continuous: bool  # whether the answer is about the backlog from day to day
    criteria: dict[str, float]
    date: str | None
    commit_time: float | None
    commit_date: str | None
    ships: Range | None
    ship_dates: dict[str, str | None] | None
    mle: NotRequired[Dates]
    more_testing: list[MoreTesting]
    chance_met: NotRequired[float | None]  # on the planned date, or else at the horizon
    ready_time: NotRequired[float | None]  # when the chance is the one asked for
    ready_date: NotRequired[str | None]
    likely_last: NotRequired[dict[str, Any] | None]
    deadlines: NotRequired[list[dict[str, Any]]]  # of the bugs that break a limit on age, or soon will
    best_chance: NotRequired[dict[str, float]]
    limits: NotRequired[dict[str, Limit]]
    ready_by: NotRequired[dict[str, dict[str, Any]]]  # by the percentage: the `time` and `date` of a first pass
    passes_within_search: NotRequired[float]
    passes_within_tested_range: NotRequired[float]
    held_back_by: NotRequired[str | None]
    rough_time: NotRequired[list[float | None] | None]
    remedies: NotRequired[dict[str, float]]
    planned: NotRequired[dict[str, Any]]
    chance_now_error: NotRequired[float]
    cost: NotRequired[Cost]


class Outcomes(TypedDict):
    open_at_horizon: Range
    fixed_by_horizon: Range
    deferred_by_horizon: Range
    time_to_clear: Range
    solver: str  # of the counts at the horizon


class WhatIf(Outcomes):
    crews: int | None
    speed: float
    freeze: float | None
    admit: list[str]
    change: str
    release: NotRequired[FirstPassageSummary]
    chance_met: NotRequired[float | None]  # on the planned date


class Backlog(Outcomes):
    open_now: int
    crews: int | str
    reading: NotRequired[str]
    detections: NotRequired[str]
    median_repair_time: NotRequired[Range]
    all_but: int
    expected: dict[str, float]  # the mean numbers of bugs that come and go by the horizon
    stop_and_fix: NotRequired[bool]
    bands_solver: NotRequired[str]
    draws: NotRequired[int]
    lost_probability: NotRequired[float]
    diagnostics: NotRequired[dict[str, dict[str, float]]]
    waiting: NotRequired[dict[str, list[float]]]
    fixed: NotRequired[dict[str, list[float]]]
    what_if: NotRequired[WhatIf]


class TodaysPace(TypedDict):
    open_at_horizon: Range
    first_pass: Range | None
    chance_met: float | None  # on the planned date


class Endgame(TypedDict):
    name: str
    has_changes: bool
    history_starts: str | None  # where the history is not whole
    has_releases: bool
    earlier_releases: int
    expects_deferrals: bool
    speed_up: float  # of the rate at which bugs leave a release, from its middle to its end
    basis: str  # what is missing, or what the earlier releases do not show
    cadence_probability: float
    earlier_plans: int
    planned: float | None
    firm: bool
    ships_by_planned: float | None
    open_when_shipped: Range
    same_stage: dict[str, Any]
    effective_draws: float
    diagnostics: dict[str, float]
    todays_pace: NotRequired[TodaysPace]


class AfterRelease(TypedDict):
    period: float
    new_bugs: Range
    is_used: bool  # by a limit or a cost
    earlier: list[dict[str, Any]]  # each release's `name`, the day `shipped`, and the bugs `before` and `new_bugs`
    diagnostics: dict[str, float]


class TrackRecord(TypedDict):
    sentence: str
    is_poor: bool
    releases: list[Summary]  # as a backtest gives them
    scores: list[Summary]


class Gate(TypedDict):
    result: str | None
    doubts: list[str]
    doubt_codes: list[str]
    standing: list[dict[str, str]]
    accepted: list[dict[str, str]]
    override: str | None
    not_counted: list[dict[str, Any]]  # each has a `reason`, a `value`, and the `keys` and `limits` that it concerns


class UnderPriors(FirstPassageSummary):
    new_failures: Range


class PriorCheck(TypedDict):
    narrower: UnderPriors
    wider: UnderPriors
    prior_decides: bool
    are_known: bool  # those of a user's own posterior are not, and so cannot be varied


class Checks(TypedDict):
    poisson: dict[str, float] | None
    predictive: list[dict[str, object]]
    priors: PriorCheck


class Group(TypedDict):
    name: str
    failures: int
    open: int | None
    new_failures: Range
    open_at_horizon: Range | None


class EarlierRelease(TypedDict):
    name: str
    end: float
    failures: int
    at_this_age: int | None


class Pooling(TypedDict):
    weight: float
    new_failures_without: Range


class Since(TypedDict):
    elapsed: float
    new_failures: int
    forecast: Range
    open: int | None
    open_then: int | None
    open_forecast: Range | None
    first_pass: Range | None
    limits: dict[str, dict[str, float | None]]
    criteria_changed: dict[str, list[object]]
    filters_changed: list[list[str]] | None
    bugs: dict[str, list[str]] | None  # the keys of those that `came`, were `closed`, `deferred` or `dropped`
    chance_met: float | None  # that the older run gives to today's planned date
    planned_date: str | None  # of the older run
    ready_time: float | None  # at which the older run had the chance asked for


class Alternative(TypedDict):
    """A what-if or a remedy."""

    what_if: str  # as the option takes it
    admit: list[str]
    defer: list[str]
    words: str
    chance_met: float | None  # on its planned date, or else at the horizon
    time: float | None  # when the chance is the one asked for
    date: str | None
    planned_time: float | None
    planned_date: str | None
    commit_time: float | None
    commit_date: str | None
    ships: Range | None
    open_at_horizon: Range | None  # given only where there are no criteria


class Assessed(Inspection):
    trustworthy: bool
    seed: int
    noise: str
    models: NotRequired[list[Summary]]
    forecast: Forecast
    release: Release
    checks: NotRequired[Checks]
    gate: Gate
    as_typed: dict[str, str]
    scenarios: NotRequired[list[Alternative]]
    advice: NotRequired[list[Alternative]]
    backlog: NotRequired[Backlog]
    endgame: NotRequired[Endgame]
    after_release: NotRequired[AfterRelease]
    track_record: NotRequired[TrackRecord]
    open_bugs: NotRequired[list[dict[str, Any]]]
    since: NotRequired[Since]
    explanation: NotRequired[list[str]]
    by: NotRequired[str]
    groups: NotRequired[list[Group]]
    history: NotRequired[list[EarlierRelease]]
    pooling: NotRequired[Pooling]


class Project(TypedDict):
    """A product's row in a portfolio."""

    name: str
    file: str
    verdict: str | None  # the gate's; "failed" if there is no answer; None without criteria
    state: str  # that verdict, with how the planned date stands
    error: str | None
    source: str | None
    as_of: str | None
    open: int | None
    planned_date: str | None
    chance_met: float | None
    even_chance_time: float | None
    even_chance_date: str | None
    commit_date: str | None
    ready_date: str | None
    answer: str | None  # the first line of its own screen
    order: list[float]  # among the products that are not ready: its chance, and how near it is to its limits
    trustworthy: bool
    doubt_codes: list[str]
    doubts: list[str]
    warnings: list[str]
    report: str | None
    words: dict[str, str]  # the cells of the table

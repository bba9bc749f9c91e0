"""The settings file that `init` writes: what the source holds, and criteria to start from."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from bayes_srm.cells.words import is_undecided, listed_values, plain, quoted, some_of
from bayes_srm.domain.bugs import Bugs, Disposition
from bayes_srm.domain.log import FailureLog, own_release
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.domain.priorities import is_level, most_severe, severity_rank
from bayes_srm.domain.releases import InRelease, Release, column_of_releases, version_columns
from bayes_srm.domain.spelling import Kinship, compare_versions, may_mean, numbers_in, version_in
from bayes_srm.io.trackers.describing import describing_columns
from bayes_srm.report.reading import window
from bayes_srm.summary.log import data_of
from bayes_srm.summary.phrases import printable

# Chosen by hand. A backlog larger than the last is a tracker's whole past, and no criterion for a release.
WEEKS_LOOKED_BACK, VALUES_LISTED, WEEKS_TO_PLAN, LATEST_BUGS, LARGEST_USEFUL_LIMIT = 26, 6, 6, 50, 100
MOST_KNOWN = 50  # values of a column; one with more holds no categories


def starter_settings(log: FailureLog, files: list[str], reading: dict[str, Any]) -> tuple[str, list[str]]:
    """The text of the file, and what the user must still choose."""
    listed = None if "release" in reading else _next_listed_release(log)
    release = None if "release" in reading else listed or _next_release(log)
    judged = _of_release(log, release) if release and (listed or (log.open or 0) > LARGEST_USEFUL_LIMIT) else log
    priority, warnings = _top_priority(judged)
    if "end" in reading:
        warnings.append("The file sets `end`, which is a doubt once the data go on. Take it out to judge today.")
    blocks = [
        [
            _comment(f"Release criteria for {window(data_of(log))}"),
            _comment("Edit them, and then run `bayes-srm assess` or `bayes-srm gate` in this folder."),
            f"file = {_value(files[0] if len(files) == 1 else files)}",
        ],
        [
            "[read]",
            *(f"{name} = {_value(value)}" for name, value in reading.items()),
            *([] if "types" in reading or reading.get("all_rows") else _types(log)),
            *([] if "known_values" in reading else _known_values(log)),
            *(_release_lines(log, release, judged is not log, reading) if release else []),
            *([] if "elsewhere" in reading else _elsewhere(log, release or (log.bugs.release if log.bugs else None))),
        ],
        [
            "[criteria]",
            *_overall_limit(judged, is_needed="max_open = 0" not in priority),
            "probability = 0.85  # how sure to be of all the limits at once",
            *_planned(judged),
        ],
        priority,
        [] if release or log.releases or "release" in reading else _limit_on_age(log),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block and block != ["[read]"]) + "\n", warnings


def _comment(text: str) -> str:
    return "# " + printable(text).replace("\n", " ")


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    text = str(value).encode(errors="replace").decode().replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text) + '"'


def _counts(bugs: Bugs, columns: list[int], rows: np.ndarray) -> Counter[str]:
    """Count each value of some columns, in the order in which the newest bugs have them. A cell may list several."""
    cells = bugs.table.select(rows).joined_cells(columns)[::-1]
    return Counter(item for cell in cells for item in listed_values(cell) if not is_undecided(item))


def _listing(values: list[str], still_open: Counter[str]) -> str:
    more = f", and {len(values) - VALUES_LISTED} more" if len(values) > VALUES_LISTED else ""
    return ", ".join(f"{value} ({still_open[value]:,} open)" for value in values[:VALUES_LISTED]) + more


def _types(log: FailureLog) -> Iterator[str]:
    bugs = log.bugs
    columns = [place for place, column in enumerate(log.columns) if column.role == "type"]
    if bugs is None or not (columns or (bugs.disposition == Disposition.OTHER_WORK).any()):
        return
    is_other = bugs.disposition == Disposition.OTHER_WORK
    others = [name for name in _counts(bugs, columns, is_other) if plain(name) != "issue"] if columns else []
    if others:
        still_open = _counts(bugs, columns, is_other & bugs.is_open)
        yield _comment(f"Add any of these that can block a release: {_listing(others, still_open)}.")
    counted = list(_counts(bugs, columns, bugs.is_bug)) if columns else []
    # GitLab calls bugs and features alike an issue, and only their labels tell them apart.
    if "issue" in map(plain, counted):
        counted = list(dict.fromkeys("bug" if plain(name) == "issue" else name for name in counted))
    yield f"types = {_value(counted or ['bug'])}  # the types of issue that count"


def _known_values(log: FailureLog) -> Iterator[str]:
    """Record the types and the priorities that there are, so that the gate notices a new or a renamed one."""
    bugs = log.bugs
    if bugs is None:
        return
    typed_in = [place for place, column in enumerate(log.columns) if column.role == "type"]
    ranked_in = describing_columns(bugs.table, "priority")
    known = []
    for columns in filter(None, (typed_in, ranked_in)):
        values = list(_counts(bugs, columns, bugs.disposition != Disposition.UNREADABLE))
        if columns is ranked_in and values:
            values = sorted({*values, *(most_severe(values) or ())}, key=lambda value: (severity_rank(value), value))
        if 0 < len(values) <= MOST_KNOWN:
            known.append(f"{bugs.table.headers[columns[0]]}={','.join(values)}")
    if known:
        yield _comment("An open issue with any other value holds up the gate, until you have said what it means here.")
        yield f"known_values = {_value(known)}"


def _elsewhere(log: FailureLog, release: InRelease | None) -> Iterator[str]:
    """List the versions whose names do not show that they are other releases, but for those that extend this one's."""
    bugs = log.bugs
    if bugs is None or release is None:
        return
    release = release.among(log.releases)
    cells = bugs.table.select(bugs.disposition != Disposition.UNREADABLE).joined_cells(release.columns(bugs.table))
    names = release.unclear_names([*cells[::-1], *release.listed])
    others = [name for name in names if not _extends(name, release.name)]
    if others:
        yield _comment("Read this list: these versions are taken not to be that release, so their bugs do not count.")
        yield f"elsewhere = {_value(others)}"


def _extends(name: str, release: str) -> bool:
    """Say whether a name holds the release's own, as 2.0 GA does. A service release such as 2.0 SP1 comes after it."""
    version = version_in(name)
    if version and version.suffix.startswith(("sp", "sr")):
        return False
    kinship = compare_versions(name, release)
    return kinship == Kinship.EXTENSION or (kinship != Kinship.HOLDER and may_mean(name, release))


def _next_release(log: FailureLog) -> InRelease | None:
    """The highest version that several of the latest bugs are targeted at or were found in, and that has open ones."""
    bugs = log.bugs
    columns = version_columns(bugs.table) if bugs else []
    if bugs is None or not columns:
        return None
    recent = _counts(bugs, columns, np.flatnonzero(bugs.own)[-LATEST_BUGS:])
    still_open = _counts(bugs, columns, bugs.own & bugs.is_open)

    def rank(name: str) -> tuple[bool, bool, tuple[int, ...]]:
        return still_open[name] > 0, recent[name] >= recent.total() / 10, numbers_in(name)

    return InRelease.parse(f"={max(recent, key=rank)}") if recent else None


def _next_listed_release(log: FailureLog) -> InRelease | None:
    """Choose the next release that has bugs: the one that is due first, or else the lowest.

    One that is long overdue, or that has no date and is below the last to ship, has been forgotten.
    """
    bugs = log.bugs
    today = log.date(log.end)
    column = column_of_releases(bugs.table, log.releases) if bugs and log.releases else None
    if bugs is None or today is None or column is None or not log.releases:
        return None
    naming = InRelease(bugs.table.headers[column], "=", ("",)).among(log.releases)
    in_use = _counts(bugs, [column], bugs.own)
    to_come = [each for each in log.releases if not each.shipped and in_use[each.name]]
    # A list may hold only the releases that have shipped.
    still_open = _counts(bugs, [column], bugs.own & bugs.is_open)
    unlisted = [Release(name) for name in still_open if not naming.listed_as(name)]
    due = [x for x in to_come if x.planned and x.planned >= today.date() - timedelta(weeks=WEEKS_TO_PLAN)]
    last = max((x for x in log.releases if x.shipped), key=lambda each: str(each.shipped), default=None)

    def after_the_last(releases: list[Release]) -> list[Release]:
        return [x for x in releases if not x.planned and numbers_in(x.name) > numbers_in(last.name if last else "")]

    undated = after_the_last(to_come) or after_the_last([x for x in unlisted if last and _is_named_like(x, last)])
    if not (due or undated):
        return None
    first = min(due or undated, key=lambda each: (str(each.planned), numbers_in(each.name)))
    return replace(naming, values=(first.name,))


def _is_named_like(release: Release, other: Release) -> bool:
    versions = version_in(release.name), version_in(other.name)
    return None not in versions and len({version.product for version in versions if version}) == 1


def _of_release(log: FailureLog, release: InRelease) -> FailureLog:
    assert log.bugs is not None
    return log.with_bugs(replace(log.bugs, filters={**log.bugs.filters, release: log.bugs.match_alone(release)}))


def _release_lines(log: FailureLog, release: InRelease, is_chosen: bool, reading: dict[str, Any]) -> Iterator[str]:
    bugs = log.bugs
    assert bugs is not None
    columns = release.columns(bugs.table)
    headers = list(dict.fromkeys(bugs.table.headers[column] for column in columns))
    versions = _listing(list(_counts(bugs, columns, bugs.own)), _counts(bugs, columns, bugs.own & bugs.is_open))
    yield _comment(f"Values of {' and '.join(headers)}, the latest used first: {versions}.")
    if release.listed:
        yield _comment("This is the tracker's next release. Name the one after it here, once it has shipped.")
    elif is_chosen:
        yield _comment("Check that this is your next release. Its bugs are those targeted at it, or found in it.")
    else:
        yield _comment("All are counted. To judge one alone, remove the # from the next line, and lower `max_open`.")
    name = f"{release.header}={release.name}" if release.header or "=" in release.name else release.name
    yield f"{'' if is_chosen else '# '}release = {_value(name)}"
    if "blank_means_no" not in reading:
        yield _comment("An open bug without one holds up the gate if it could break a limit, unless you also set:")
        yield f"# blank_means_no = {_value(headers)}"


def _overall_limit(log: FailureLog, is_needed: bool) -> Iterator[str]:
    if log.releases and log.bugs and log.bugs.release:
        yield _comment(f"A suggestion: a tenth of the {log.open:,} that are open now. The rest get fixed or deferred.")
        yield f"max_open = {(log.open or 0) // 10}"
        return
    if log.has_repairs:
        times = log.end - log.week * np.arange(WEEKS_LOOKED_BACK)
        began = log.times[0] if log.bugs else 0
        counts = log.evenly(log.open_at, times[times >= (began + log.end) / 2])
        period = f"{log.week * (counts.size - 1):.3g} {log.unit}"
        yield _comment(
            f"A suggestion: for a quarter of the last {period}, at most so many were open. Now {log.open:,} are."
        )
        bound = int(np.quantile(counts, 0.25, method="higher"))
        yield f"{'' if is_needed or bound <= LARGEST_USEFUL_LIMIT else '# '}max_open = {bound}"
        return
    mission = 30.0 if log.origin and log.end >= 120 else float(f"{log.end / 10:.1g}")
    recent = log.failures - round(float(log.evenly(log.failures_by, log.end - mission)))
    yield _comment(f"A suggestion: no more failures after the release than came in the last {mission:g} {log.unit}.")
    yield f"max_failures = {recent}"
    yield f"mission = {mission:g}"


def _planned(log: FailureLog) -> Iterator[str]:
    dates = own_release(log)
    if dates and dates.planned:
        yield f"planned = {dates.planned}  # its due date; without this line, the tracker's own is followed"
        yield "# firm = true  # if that date will not move"
        return
    today = log.date(log.end)
    example = f"{today + timedelta(weeks=WEEKS_TO_PLAN):%Y-%m-%d}" if today else f"{log.end / 5:.1g}"
    yield f"# planned = {example}  # your release {'date' if today else 'time, from now'}, to learn its probability"


def _priorities(log: FailureLog) -> tuple[list[int], list[str]]:
    """Find the columns that hold the priority, and its values from the most severe."""
    bugs = log.bugs
    if bugs is None or bugs.closed is None:
        return [], []
    labels = [i for i, key in enumerate(bugs.table.keys) if key in ("labels", "labelsname", "tags")]
    for columns in filter(None, (describing_columns(bugs.table, "priority"), labels)):
        found = [value for value in _counts(bugs, columns, bugs.is_bug) if columns is not labels or is_level(value)]
        if found:
            return columns, sorted(found, key=lambda value: (severity_rank(value), value))
    return [], []


def _top_priority(log: FailureLog) -> tuple[list[str], list[str]]:
    """The lines of a limit on the most urgent bugs, and a warning if the user must say which those are."""
    bugs = log.bugs
    columns, levels = _priorities(log)
    if bugs is None or not levels:
        return [], []
    header = bugs.table.headers[columns[0]]
    listing = _comment(f"Values of {header}: {_listing(levels, _counts(bugs, columns, bugs.own & bugs.is_open))}.")
    top = most_severe(levels)
    condition = f"{header}={','.join(top or ['VALUE'])}"
    name = f"{top[0] if top else 'Urgent'} bugs"
    limit = ["[[criteria.groups]]", f"name = {_value(name)}", f"where = {_value([condition])}", "max_open = 0"]
    if top:
        return [listing, *limit], []
    choice = "Put the most urgent in place of VALUE, and remove the # from the four lines of that limit."
    unknown = f"The order of {some_of(levels, 30)} in {quoted(header)} is not known, so none is limited yet."
    return [listing, _comment(f"{unknown} {choice}"), *map(_comment, limit)], [f"{unknown} {choice}"]


def _limit_on_age(log: FailureLog) -> list[str]:
    """Suggest a limit for a team without releases: on its two highest priorities, or else on all its bugs."""
    bugs = log.bugs
    if bugs is None or bugs.closed is None or log.origin is None:
        return []
    columns, levels = _priorities(log)
    top = most_severe(levels) if levels else None
    urgent = list(dict.fromkeys([*top, *levels[: 2 if levels[2:] else 1]])) if top else []
    where = [f"{bugs.table.headers[columns[0]]}={','.join(urgent)}"] if urgent else []
    is_counted = bugs.own & (bugs.match(map(Condition.parse, where)) == Match.YES)
    days_open = (np.fmin(bugs.closed, log.end) - bugs.opened)[is_counted][-LATEST_BUGS:]
    days = 7 * max(int(np.ceil(np.quantile(days_open, 0.9) / 7)), 1) if days_open.size else 14
    chosen = [f"where = {_value(where)}"] if where else ['name = "All bugs"']
    limit = ["[[criteria.groups]]", *chosen, f'max_age = "{days}d"']
    return [
        _comment("This tracker shows no releases. If you ship continuously, limit how long a bug may stay open:"),
        _comment(f"remove the # from the next three lines. Nine in ten of the latest such bugs kept to {days} days."),
        *map(_comment, limit),
    ]

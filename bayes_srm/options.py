"""The one table of options. The flags, the keys of the settings file and the arguments of `read` are made from it.

An option has the same name in all three. `assess`, `Criteria` and `ReadOptions` spell the names out for the sake of
their types and their help, and a test holds them to this table.
"""

from datetime import date
from numbers import Real
from os import PathLike
from typing import Any, NamedTuple

from bayes_srm.cells.units import DAYS_IN


class Kind(NamedTuple):
    """What an option takes."""

    as_flag: Any  # the type that the command line reads
    types: tuple[type, ...]  # those that a settings file or `read` may give
    in_words: str


TEXT = Kind(str, (str,), "text")
LABEL = Kind(str, (str, int, float), "a name")
WHOLE_NUMBER = Kind(int, (int,), "a whole number")
NUMBER = Kind(float, (int, float), "a number")
NUMBER_OR_TEXT = Kind(str, (int, float, str), "a number or text")
MOMENT = Kind(str, (Real, str, date), "a number, a duration or a date")
SWITCH = Kind(bool, (bool,), "true or false")
LIST = Kind(list[str], (list,), "a list")
TEXTS = Kind(list[str], (list, tuple, str), "text, or a list of it")
PAIRS = Kind(list[str], (dict,), "a table")
TABLE_FILE = Kind(str, (str, PathLike, list, tuple), "a file or a DataFrame")


class Option(NamedTuple):
    name: str
    kind: Kind
    help: str
    value_name: str | None = None  # in the help, such as DURATION
    irregular_flag: str | None = None  # where the flag is not the name with hyphens
    choices: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return self.irregular_flag or "--" + self.name.replace("_", "-")

    @property
    def is_on_by_default(self) -> bool:
        return self.flag.startswith("--no-")


READING = (
    Option("start", MOMENT, "Start of the observation: a time or a date.", "WHEN"),
    Option("end", MOMENT, "End of the observation [default: the fetch, or the last timestamp].", "WHEN"),
    Option("refresh", SWITCH, "Fetch all of a tracker's issues, and not only the changes."),
    Option(
        "fetch_history",
        TEXT,
        "Of a tracker's history: needed [default], all, none, or so far back, as in 8w.",
        "WHICH",
        choices=("needed", "all", "none"),
    ),
    Option("sheet", LABEL, "The sheet of a workbook."),
    Option("all_rows", SWITCH, "Keep duplicates, non-bugs and invalid reports."),
    Option("columns", PAIRS, "Name a column, as in opened=Reported or effort=Hours.", "ROLE=HEADER", "--column"),
    Option("where", TEXTS, "Keep only such rows, as in Priority=Blocker,Critical.", "CONDITION"),
    Option("types", TEXTS, "The types of issue that count, as in Bug,Task.", "TYPES"),
    Option("blank_means_no", TEXTS, "In this column a blank cell meets no condition.", "HEADER"),
    Option(
        "values", TEXT, "What a bare column holds: gaps, times or counts.", "KIND", choices=("gaps", "times", "counts")
    ),
    Option(
        "date_order",
        TEXT,
        "day-first, month-first or year-first.",
        "ORDER",
        choices=("day-first", "month-first", "year-first"),
    ),
    Option("decimal", TEXT, "point or comma.", "MARK", choices=("point", "comma")),
    Option("encoding", LABEL, "The file's text encoding, such as cp1252."),
    Option("unit", TEXT, "The unit of the file's times, such as hours.", choices=tuple(DAYS_IN)),
    Option("open_status", TEXTS, "A status of your own that means open.", "STATUS"),
    Option("closed_status", TEXTS, "A status of your own that means closed.", "STATUS"),
    Option("skip_bad_rows", SWITCH, "Skip rows that cannot be read. That is a doubt."),
    Option("working_days", SWITCH, "Let weekends not count as time."),
    Option(
        "holidays",
        TABLE_FILE._replace(in_words="a file of dates, or a list of them"),
        "Nor the dates, or ranges of dates, in this file.",
        "FILE",
    ),
    Option("by", LABEL, "Forecast each group of this column, such as Priority.", "HEADER"),
    Option("system", LABEL, "For fit and compare: this column tells several systems apart.", "HEADER"),
    Option("release", LABEL, "Take this release, and learn from the earlier ones.", "[HEADER=]VALUE"),
    Option("elsewhere", TEXTS, "A version that is not this release. Repeat it.", "VALUE"),
    Option("known_values", TEXTS, "An open issue with another value there is a doubt.", "HEADER=VALUES"),
    Option("changes", TABLE_FILE, "The tracker's history: key,time,field,from,to.", "FILE"),
    Option("releases", TABLE_FILE, "Shipped and planned releases: name,date,planned,planned_on.", "FILE"),
    Option("covariates", TEXTS, "A column that multiplies the hazard. Repeat it.", "HEADER", "--covariate"),
)
CRITERIA = (
    Option("max_failures", WHOLE_NUMBER, "Release with at most so many failures in the mission."),
    Option("mission", NUMBER_OR_TEXT, "The time after the release to which the limit on failures applies.", "DURATION"),
    Option("max_intensity", NUMBER, "Release with at most so many failures per unit of time."),
    Option("min_mtbf", NUMBER_OR_TEXT, "Release with a current MTBF of at least this.", "DURATION"),
    Option("max_open", WHOLE_NUMBER, "Release with at most so many bugs open."),
    Option("max_age", NUMBER_OR_TEXT, "No bug may be open for longer than this, such as 14d.", "DURATION"),
    Option("probability", NUMBER, "How sure to be of all the criteria at once [default: 0.9]."),
    Option("test_cost", NUMBER, "The cost of one unit of test time."),
    Option("fix_cost", NUMBER, "The cost of a failure found in test [default: 0]."),
    Option("field_cost", NUMBER, "The cost of a failure in the field."),
    Option("life", NUMBER_OR_TEXT, "How long failures in the field count.", "DURATION"),
    Option(
        "search",
        NUMBER_OR_TEXT,
        "How far to look for a release time [default: twice the span, a year at most].",
        "DURATION",
    ),
    Option("review_every", NUMBER_OR_TEXT, "How often you will rerun the gate [default: weekly].", "DURATION"),
    Option("planned", MOMENT, "A release date to weigh, or a duration from now.", "WHEN"),
    Option("firm", SWITCH, "The planned date will not move."),
    Option("defer", TEXTS, "No limit counts these open bugs. Repeat it, or use commas.", "KEY"),
    Option("bounds", PAIRS, "Another bound for the limit of this name.", "NAME=NUMBER", "--bound"),
    Option("field_use", NUMBER, "A unit of field time finds as much as so many of testing [default: 1]."),
)
# These can be asked of a saved result, without fitting the growth models again.
QUESTION = (
    Option(
        "horizon",
        NUMBER_OR_TEXT,
        "How far to forecast, such as 30 or 6w [default: to the planned date, or a fifth of the span].",
        "DURATION",
    ),
    Option("planned_effort", NUMBER, "Test effort over the horizon [default: at the past average]."),
    Option(
        "what_if",
        Kind(list[str], (str, dict, list), "text, a table, or a list of those"),
        "A change: speed=1.3, crews=3, freeze=14d, planned=+14d, defer=KEY,KEY or "
        "capacity=0.5:FIRST..LAST. Repeat it to compare several.",
        "CHANGE",
    ),
    Option("admit", TEXTS, "Such bugs still get in after the freeze.", "CONDITION"),
    Option("fix_dates", PAIRS, "This bug's fix lands then. Repeat it.", "KEY=WHEN", "--fix-date"),
    Option("endgame", SWITCH, "Forecast a release at today's pace alone.", irregular_flag="--no-endgame"),
    Option("all_but", WHOLE_NUMBER, "The backlog is cleared when so few of today's bugs are left."),
    Option("faults", WHOLE_NUMBER, "With --detections renewal: the faults still to come."),
    Option("accept", TEXTS, "Take responsibility for a doubt, such as quiet-end.", "CODE"),
    Option("plan", PAIRS, "A covariate's value in each interval from now on.", "NAME=NUMBER"),
    Option("anonymous", SWITCH, "Leave bugs' titles and assignees out of all that is written."),
)
GROWTH_MODELS = (
    Option("models", LIST, "Use this model in place of the default set. Repeat it for several.", None, "--model"),
    Option("noise", TEXT, "poisson (the papers'), overdispersed or drift [default: drift; compare: poisson]."),
)
SAMPLING = (
    Option("priors", TEXT, "A TOML file with a [priors] table.", "FILE"),
    Option("draws", WHOLE_NUMBER, "Posterior draws for each model [default: 2000]."),
    Option("chains", WHOLE_NUMBER, "How many chains share them [default: 4]."),
    Option("backend", TEXT, "What runs the models: tape, pymc or auto [default]."),
)
REPAIRS = (
    Option("crews", NUMBER_OR_TEXT, "How many work on repairs at once: a number, or unlimited [default].", "COUNT"),
    Option("detections", TEXT, "New bugs in the backlog follow growth, renewal or jelinski-moranda."),
    Option("stop_and_fix", SWITCH, "Testing halts at each bug until it is fixed."),
    Option("backlog", SWITCH, "Forecast failures only.", irregular_flag="--no-backlog"),
)
STATED_BACKLOG = (
    Option(
        "repair_time",
        NUMBER_OR_TEXT,
        "Without closing times: the mean time to fix a bug, or a distribution.",
        "DURATION",
    ),
    Option("open_bugs", WHOLE_NUMBER, "With a stated repair time: the bugs open now."),
)
HISTORY = Option("history", LIST, "An earlier release to learn from. Repeat it, oldest first.", "FILE")
TRACK_RECORD = Option(
    "track_record", WHOLE_NUMBER, "Say how right the forecast was for the last so many releases.", "N"
)
SEED = Option("seed", WHOLE_NUMBER, "The same seed gives the same result.")
TREND = Option(
    "trend",
    Kind(list[str], (int, str, list), "a number of weeks, or saved results"),
    "Show the outlook of so many past weeks, of saved results or a folder of them, or of both.",
    "WEEKS",
)
ASSESSING = (*QUESTION, TRACK_RECORD, HISTORY, *GROWTH_MODELS, *SAMPLING, *REPAIRS, *STATED_BACKLOG)

# The priors have a table of their own in the settings file, and groups of limits have no flag.
SETTINGS_TABLES = {
    "read": READING,
    "criteria": (*CRITERIA, Option("groups", LIST, "Limits on some of the bugs.")),
    "assess": (*(option for option in ASSESSING if option.name != "priors"), SEED, TREND),
}

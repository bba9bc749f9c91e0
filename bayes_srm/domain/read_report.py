"""What a reader learnt about its source, beside the data."""

from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

from bayes_srm.doubts import Doubt


class ColumnRole(NamedTuple):
    header: str
    role: str | None
    recognised_by: str | None  # "header", "values" or "option"


class ClassedValue(NamedTuple):
    """How one type, status or resolution was read."""

    role: str
    value: str
    read_as: str
    rows: int
    counted: int  # of those rows, as bugs


@dataclass(frozen=True, eq=False, repr=False)
class ReadReport:
    source: str = "data"
    notes: tuple[str, ...] = ()  # how the source was understood
    left_out: dict[str, int] = field(default_factory=dict)  # the rows that are no failures, by reason
    warnings: tuple[str, ...] = ()
    end_in_doubt: bool = False  # `end` may count time in which nobody was looking
    doubts: tuple[Doubt, ...] = ()  # each is among the `warnings` too
    _: KW_ONLY
    filters: tuple[str, ...] | None = None  # the options that chose its rows, where they are known
    columns: tuple[ColumnRole, ...] = ()
    values: tuple[ClassedValue, ...] = ()
    is_look_back: bool = False  # whether the source goes on after `end`
    is_fetched: bool = False  # from a tracker, now or by `fetch`
    account: str | None = None  # as whom: None without a token, and empty if the server did not say

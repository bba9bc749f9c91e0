"""What a reader learnt about its source, beside the data."""

from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

from bayes_srm.doubts import Doubt


class ColumnRole(NamedTuple):
    """How one column was read."""

    header: str  # the column's name
    role: str | None  # what it was taken to hold, such as `opened`
    recognised_by: str | None  # its `header`, its `values` or an `option`


class ClassedValue(NamedTuple):
    """How one type, status or resolution was read."""

    role: str  # the role of its column
    value: str  # the text of the cell
    read_as: str  # what it was taken to mean
    rows: int  # how many rows have it
    counted: int  # how many of those count as bugs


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

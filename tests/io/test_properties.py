"""Whatever is saved reads back the same, and whatever is wrong ends in an InputError."""

import json
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bayes_srm import InputError
from bayes_srm.domain.trend import laplace
from bayes_srm.io.options import SERIES_ROLES, TRACKER_ROLES
from bayes_srm.io.plain_tables import read_durations

pytestmark = pytest.mark.filterwarnings("error")
quick = settings(
    derandomize=True, database=None, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)

LAYOUTS = [
    *("FN,IF,FT", "FN,IF", "FT", "T,FC,CFC", "T,FC,effort", "time,fault,indicator", "Week,Found,Fixed"),
    *("Date,Count", "Week ending,CFC", "length,count", "opened,closed", "id,created,resolved,status"),
    *("created,closed,updated,state,type,labels", "Hours", "x", ""),
]
NUMBERS = st.integers(0, 12).map(str)
DATES = st.dates(datetime(2024, 1, 1).date(), datetime(2024, 3, 1).date()).map(str)
WORDS = st.sampled_from(["open", "closed", "Bug", "Task", "duplicate", ""])
ODD = st.text(max_size=5) | st.sampled_from(
    ["", "-1", "1e999", "1e-320", "1e17", "1,234", "nan", "Total", "01/02/03", "9999-12-31", '"', "45300", "---"]
)
BOUNDS = NUMBERS | DATES | ODD | st.floats()
OPTIONS = (
    st.just({})
    | st.dictionaries(st.sampled_from(["start", "end"]), BOUNDS)
    | st.one_of(
        st.fixed_dictionaries({name: values})
        for name, values in {
            "values": st.sampled_from(["gaps", "times", "counts"]),
            "columns": st.dictionaries(
                st.sampled_from(SERIES_ROLES + TRACKER_ROLES), st.sampled_from(["1", "2", ""]), max_size=2
            ),
            "where": st.tuples(st.sampled_from("12"), st.sampled_from(["=", "!=", ">", "~"]), NUMBERS | DATES).map(
                "".join
            ),
        }.items()
    )
)


@st.composite
def nearly_right_tables(draw):
    headers = draw(st.sampled_from(LAYOUTS)).split(",")
    kinds = dict.fromkeys(["Date", "Week ending", "created", "resolved", "updated"], DATES)
    kinds |= dict.fromkeys(["status", "state", "type", "labels"], WORDS)
    kinds |= {"closed": DATES if "created" in headers else NUMBERS, "indicator": st.sampled_from("01")}
    rows = draw(st.lists(st.tuples(*(kinds.get(header, NUMBERS) for header in headers)).map(list), max_size=5))
    if draw(st.booleans()):
        rows.sort(key=lambda row: row[0].zfill(3))
    if rows and draw(st.booleans()):
        draw(st.sampled_from(rows))[draw(st.integers(0, len(headers) - 1))] = draw(ODD)
    return "\n".join(map(draw(st.sampled_from(",;\t ")).join, [headers, *rows]))


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | DATES | WORDS,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["issues", "fields", "status", "created", "closed", "name", "id"]), inner, max_size=3
        )
    ),
    max_leaves=8,
)


@settings(quick, max_examples=400)
@given(nearly_right_tables(), OPTIONS)
def test_no_table_ends_in_another_exception(read_text, text, options):
    with suppress(InputError):
        statistic = laplace(read_text(text, **options))
        assert statistic is None or np.isfinite(statistic)


@quick
@given(st.binary(max_size=60) | st.text('FT,;1. \t\n\r"#-[{', max_size=30) | JSON_VALUES.map(json.dumps), OPTIONS)
def test_no_bytes_end_in_another_exception(read_text, saved, content, options):
    with suppress(InputError):
        read_text(content, **options)
    with suppress(InputError):
        read_durations(saved(content))


@quick
@given(
    st.lists(st.integers(1, 10**7), min_size=1, max_size=12),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_gaps_read_back(read_text, hundredths, marks, encoding, newest_first):
    separator, decimal = marks
    rows = [f"{n}{separator}{gap / 100:.2f}".replace(".", decimal) for n, gap in enumerate(hundredths, 1)]
    text = "\r\n".join(["Journal d'échecs", f"FN{separator}IF", *(rows[::-1] if newest_first else rows)])
    np.testing.assert_allclose(read_text(text.encode(encoding)).times, np.cumsum(hundredths) / 100)


@quick
@given(
    st.lists(st.integers(0, 10**6), min_size=2, max_size=8, unique=True),
    st.sampled_from(["%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d/%b/%y %I:%M %p", "%y-%m-%d %H:%M", "%FT%TZ"]),
)
def test_dates_read_back_or_are_asked_about(read_text, minutes, form):
    text = "\n".join(["created", *(f"{datetime(2023, 1, 1) + timedelta(minutes=n):{form}}" for n in minutes)])
    try:
        log = read_text(text)
    except InputError as error:
        assert "`date_order=" in str(error)
    else:
        np.testing.assert_allclose(log.times, (np.sort(minutes) - min(minutes)) / 1440)

import pytest

from bayes_srm import InputError
from bayes_srm.io.plain_tables import read_columns, read_durations


@pytest.mark.parametrize(
    ("text", "censored"),
    [
        ("1.5\n4\n", [False, False]),
        ("Repair hours\n1.5\n4\n", [False, False]),
        ("id;Duration (h);Censored\n7;1,5;no\n8;4;TRUE\n", [False, True]),
        ("duration,observed\n1.5,1\n4,0\n", [False, True]),
    ],
)
def test_durations(saved, text, censored):
    assert [column.tolist() for column in read_durations(saved(text))] == [[1.5, 4], censored]


@pytest.mark.parametrize(
    ("text", "words"),
    [("a,b\n1,2\n", "no duration column"), ("duration\n1\n-2\n", "row 3"), ("duration,censored\n1,x\n", "'x'")],
)
def test_wrong_durations(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_durations(saved(text))


def test_columns_by_role(saved):
    names = {"up": ["up", "up time"], "down": ["down"], "batch": ["batch"]}
    columns = read_columns(saved("Up_Time,DOWN,note\n3,0.5,a\n4,1,b\n"), names)
    assert {role: values.tolist() for role, values in columns.items()} == {"up": [3, 4], "down": [0.5, 1]}
    with pytest.raises(InputError, match="same thing"):
        read_columns(saved("up,up time\n1,2\n"), names)

"""The names of months, from Unicode's locale data. One language is chosen for all of a file's dates."""

from collections.abc import Iterable
from functools import cache

from bayes_srm.cells.words import squashed

Months = dict[str, int]
_LANGUAGES = (
    "de de_AT fr fr_CA es es_MX pt pt_PT it nl pl cs sk sl hr sr sr_Latn bs ru uk be bg mk sv da nb fi is et lv lt hu "
    "ro tr el ca eu gl ga cy sq id ms zh zh_Hant he ar"
)
# Java before version 9, on which many Jira servers ran, had these too.
_OLDER = {"de": {"mrz": 3, "sep": 9}, "es": {"sep": 9, "set": 9}, "fr": {"aou": 8}, "nl": {"maa": 3}}
_NAMES = "january february march april may june july august september october november december"
ENGLISH = {name: month for month, whole in enumerate(_NAMES.split(), 1) for name in (whole, whole[:3])} | {"sept": 9}


@cache
def _languages() -> list[Months]:
    from babel import Locale  # loading every language takes a moment, which English dates never pay

    return [
        {
            squashed(name): month
            for forms in Locale.parse(code).months.values()
            for width in ("abbreviated", "wide")
            for month, name in forms[width].items()
        }
        | _OLDER.get(code[:2], {})
        for code in _LANGUAGES.split()
    ]


def readings_of(words: Iterable[str]) -> list[Months]:
    """The different ways in which the languages that know most of `words` read them."""
    wanted = set(words)
    if wanted <= ENGLISH.keys():
        return [ENGLISH]
    known = [{word: months[word] for word in wanted & months.keys()} for months in (ENGLISH, *_languages())]
    best = [months for months in known if len(months) == max(map(len, known))]
    # A spreadsheet may have rewritten some dates in English.
    return [ENGLISH | dict(items) for items in dict.fromkeys(tuple(sorted(months.items())) for months in best)]


@cache
def halves_of_day() -> dict[str, str]:
    """Give each language's AM and PM, as "a" and "p"."""
    from babel import Locale

    named = (Locale.parse(code).day_periods["format"]["abbreviated"] for code in [*_LANGUAGES.split(), "ja", "ko"])
    return {squashed(names[half]): half[0] for names in named for half in ("am", "pm")}

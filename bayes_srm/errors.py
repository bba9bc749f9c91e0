"""The errors that a user can put right.

Messages name an argument as Python spells it, between backticks. The command line respells those as its flags.
"""

from collections.abc import Callable

Spelling = Callable[[str], str]  # turns a message into the words of one interface; `str` leaves it as Python's


class InputError(ValueError):
    """A file, option or argument that cannot be used. The message names the place and the remedy.

    Examples
    --------
    >>> srm.Criteria(max_failures=3)
    Traceback (most recent call last):
    bayes_srm.errors.InputError: `max_failures` and `mission` go together: at most so many failures in so long.
    """


class InferenceError(RuntimeError):
    """A fit that produced nothing usable. One that merely did not converge is returned, with a warning.

    Examples
    --------
    >>> issubclass(srm.InferenceError, RuntimeError)
    True
    """


def setting(name: str, value: str | float) -> str:
    """An argument with its value, for a message."""
    return "`{}={}`".format(name, repr(value).replace("`", r"\x60"))

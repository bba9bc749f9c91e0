"""What each kind of tracker provides: where its API is, its token, its pages, and an issue as a row."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, ClassVar, NamedTuple
from urllib.parse import SplitResult, parse_qsl

from bayes_srm.domain.releases import Release
from bayes_srm.errors import InputError
from bayes_srm.io.remote.client import Client, Refused, Reply
from bayes_srm.io.remote.credentials import (
    Origin,
    Token,
    first_set,
    from_environment,
    from_netrc,
    hosts_named,
    origin_of,
)
from bayes_srm.io.remote.events import Change

Issue = dict[str, Any]  # as the API gives it
Row = dict[str, Any]
Rows = dict[str, str]  # by its key, each row as JSON, which takes far less memory than its objects
Notes = dict[str, Any]  # plain data that a tracker keeps in the cache, to go on where it was stopped
PAGE_SIZE = 100
MOST_MISSING = 3  # issues in a row without a history, before the server is taken to have none
_NO_FILTERS = ("tab", "page", "sort", "direction", "first_page_size", "show", "ref", "ref_type", "plain")
Histories = Iterator[tuple[str, list[Change]]]  # the key of each issue, with its whole history


class Page(NamedTuple):
    issues: list[Issue]
    total: int | None = None  # of the whole query, where the server says
    resume: Any = None  # plain data, with which a later run asks for the pages after this one


class Tracker(ABC):
    example: ClassVar[str]
    usual_hosts: ClassVar[str]  # a pattern of the host names that need no prefix
    token_variables: ClassVar[tuple[str, ...]]
    host_variables: ClassVar[tuple[str, ...]]  # they name the host that the token may go to
    public_host: ClassVar[str | None] = None  # where it goes if they name none
    key: ClassVar[str]  # the column of a row that tells issues apart
    created: ClassVar[str]  # those of its times
    updated: ClassVar[str]
    type_columns: ClassVar[tuple[str, ...]]  # that say whether an issue is a bug, the most telling first
    shows_issues_by_account: ClassVar[bool] = True  # and not all of a project's, or none

    address: str  # of the project, as results name it
    api: str
    is_whole_project = True  # and not a query, which an issue can stop matching unseen
    has_ignored_filter = False
    pages_by_offset = True  # and not by a cursor, which no deletion can move
    server_warnings: Sequence[str] = ()

    @abstractmethod
    def __init__(self, url: SplitResult) -> None: ...

    @abstractmethod
    def headers(self, token: Token) -> dict[str, str]: ...

    def connect(self, client: Client) -> None:  # noqa: B027
        """Learn what the other requests need to know of the server."""

    @abstractmethod
    def account(self, client: Client) -> str | None:
        """Whose the token is, where the server says. It raises if the token is not honoured."""

    @abstractmethod
    def pages(self, client: Client, since: datetime | None, resume: Any) -> Iterator[Page]:
        """List the open and closed issues, the oldest first if the server allows it. `resume` is a page's own."""

    @abstractmethod
    def row(self, issue: Issue) -> Row:
        """Turn an issue into a row, with only what the reader, a filter or the list of open bugs can use."""

    def count(self, client: Client) -> int | None:
        """Count all the issues, where the server says."""
        return None

    @abstractmethod
    def releases(self, client: Client, rows: Rows) -> list[Release]:
        """List those of the projects to which these issues belong."""

    @abstractmethod
    def names(self, client: Client) -> dict[str, str]:
        """Give the present names of the versions, labels and the like, by ids that outlast a change of name."""

    def changes(self, client: Client, wanted: Mapping[str, Row], issues: int, notes: Notes) -> Histories:
        """The whole history of each of the `wanted` rows, by its key. The tracker has so many `issues` in all."""
        missing: list[str] = []
        for place, (key, row) in enumerate(wanted.items(), 1):
            try:
                changes = self.changes_of(client, row)
            except Refused as refusal:  # it may have been deleted since it was listed
                missing.append(key)
                if refusal.status not in (404, 410) or len(missing) in (MOST_MISSING, len(wanted)):
                    raise
                if place < len(wanted):
                    continue
            else:
                yield key, changes
            yield from ((each, []) for each in missing)
            missing.clear()

    def changes_of(self, client: Client, row: Row) -> list[Change]:
        """Fetch the changes of one issue, where that takes requests of its own."""
        raise NotImplementedError

    @property
    def site(self) -> str:
        """What the environment must name."""
        return self.api

    def withheld_token(self) -> str | None:
        """The variable of a token that is set, but is not sent here."""
        found = first_set(self.token_variables)
        return found[0] if found and origin_of(self.api) not in self.hosts_of_the_token() else None

    def token(self) -> Token | None:
        api = origin_of(self.api)
        return from_environment(api, self.token_variables, self.hosts_of_the_token()) or from_netrc(api)

    def hosts_of_the_token(self) -> list[Origin]:
        return hosts_named(self.host_variables)[:1] or ([origin_of(self.public_host)] if self.public_host else [])

    def how_to_give_a_token(self) -> str:
        variable, host = self.token_variables[0], self.host_variables[0]
        if origin_of(self.api) in self.hosts_of_the_token():
            return f"Put a token that can read its issues in {variable}."
        withheld = self.withheld_token()
        if withheld:
            return (
                f"The token in {withheld} was not sent, because {host} does not name this host. Set it to {self.site}."
            )
        return f"Put a token that can read its issues in {variable}, and set {host} to {self.site}."

    def _names_no_project(self, url: SplitResult) -> InputError:
        return InputError(
            f"{url.scheme}://{url.netloc}{url.path}: names no project. Give an address like {self.example}."
        )


def has_filter(url: SplitResult) -> bool:
    """Say whether the query of a page's address chooses issues, and not only how they are shown."""
    return any(name not in _NO_FILTERS and not name.startswith("utm_") for name, _ in parse_qsl(url.query))


def stated_total(reply: Reply, header: str) -> int | None:
    total = reply.headers.get(header, "")
    return int(total) if total.isdecimal() else None


def merged(values: list[Any]) -> Any:
    """Make one cell for several custom fields of one name, of which an issue usually has only one."""
    filled = [value for value in values if value]
    return filled if len(filled) > 1 else next(iter(filled), None)


def by_id(kind: str, listing: Callable[[], Iterable[dict[str, Any]]], field: str = "name") -> dict[str, str]:
    """Give the names in a list, of which not every server has one or lets everyone see it."""
    try:
        return {f"{kind} {each.get('id', each.get('number', each[field]))}": each[field] for each in listing()}
    except Refused as refusal:
        if refusal.status >= 500:
            raise
    except (KeyError, TypeError, AttributeError):
        pass
    return {}


def name_of(value: Any, field: str = "name") -> Any:
    return value.get(field) if isinstance(value, dict) else value


def names_of(values: Any, field: str = "name") -> list[Any]:
    return [name_of(value, field) for value in values or ()]


def utc_text(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"

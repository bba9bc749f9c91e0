"""HTTP for one tracker: retries, rate limits, and a token that never leaves its host."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

from bayes_srm.errors import InputError
from bayes_srm.io.remote.credentials import Token, origin_of

# All were chosen by hand. Times are in seconds, and the pause between retries doubles.
TIMEOUTS, RETRIES, FIRST_PAUSE = (15, 120), 4, 0.5
USUAL_WAIT, LONGEST_WAIT, MOST_WAITS, MOST_REDIRECTS = 60, 300, 8, 5
# Other jobs share a token's budget. A run that has made so many requests leaves this share of it to them.
FEW_REQUESTS, SHARE_LEFT = 50, 0.2


class Reply(NamedTuple):
    body: Any
    headers: Mapping[str, str]
    next_link: str | None


class Refused(InputError):
    """The server answered with an error."""

    status: int


class RateLimited(InputError):
    """The server will take more requests only after a long wait."""


class Client:
    def __init__(
        self,
        name: str,
        api: str,
        token: Token | None,
        headers: dict[str, str],
        advice: str,
        progress: Callable[[str], None],
    ) -> None:
        """Start a session with one tracker. `headers` carry the `token`, and `advice` says how to give one."""
        self.name, self.token, self.progress = name, token, progress
        self._origin, self._advice = origin_of(api), advice
        self.server_time: datetime | None = None  # of the first reply
        self._requests = 0
        self._pause = 0.0  # before the next request, to spare the budget
        is_plain = token is not None and self._origin.scheme != "https"
        if is_plain and not self._origin.is_loopback:
            raise self.problem("a token is never sent over plain HTTP. Use the tracker's https:// address")
        self._session = requests.Session()
        self._session.trust_env = not is_plain  # a proxy would see the token
        self._session.auth = lambda request: request  # or requests would add a password from .netrc by its own rules
        self._session.headers.update({"Accept": "application/json", "User-Agent": "bayes-srm"})
        self._authorisation = headers
        bundles = (os.environ.get(name) for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"))
        self._verify = next(filter(None, bundles), True)
        retry = Retry(
            total=RETRIES,
            other=0,
            allowed_methods=None,  # our POSTs only read
            backoff_factor=FIRST_PAUSE,
            status_forcelist=(408, 500, 502, 504),
            respect_retry_after_header=False,
            raise_on_status=False,
        )
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, HTTPAdapter(max_retries=retry))

    def authorise(self, headers: dict[str, str], api: str | None = None) -> None:
        """Send the token from now on in these `headers`, which may be none, and perhaps to another `api`."""
        self._authorisation = headers
        self._origin = origin_of(api) if api else self._origin

    def close(self) -> None:
        self._session.close()

    def problem(self, message: str) -> InputError:
        return InputError(f"{self.name}: {self._without_secrets(message)}.")

    def _without_secrets(self, text: str) -> str:
        for secret in (self.token.secret, self.token.basic) if self.token else ():
            text = text.replace(secret, "***")
        return text

    def get(self, url: str, query: Mapping[str, Any] | None = None, body: object = None) -> Reply:
        """Make a request, with retries. With a `body`, it goes by POST."""
        self._spare_the_budget()
        for attempt in range(MOST_WAITS + 1):
            try:
                response = self._following_redirects(url, query, body)
                if (wait := _wait_asked(response, attempt)) is None:
                    self._note_budget(response)
                    return self._reply(response)
                if wait > LONGEST_WAIT or attempt == MOST_WAITS:
                    raise self._limited(wait)
                self.progress(f"The tracker asks for a pause of {wait:.0f} seconds")
            except (requests.exceptions.ChunkedEncodingError, requests.exceptions.JSONDecodeError):
                if attempt >= RETRIES:
                    raise self.problem("the server's reply breaks off. Try again later") from None
                wait = FIRST_PAUSE * 2**attempt
            except (OSError, ValueError) as error:
                raise self._unreachable(error) from None
            time.sleep(wait)
        raise AssertionError("the last attempt returns or raises")

    def _note_budget(self, response: requests.Response) -> None:
        self._requests += 1
        budget = _budget(response)
        is_low = budget is not None and budget.remaining <= SHARE_LEFT * budget.limit
        self._pause = budget.reset_in if budget and is_low and self.token and self._requests >= FEW_REQUESTS else 0.0

    def _spare_the_budget(self) -> None:
        if self._pause > LONGEST_WAIT:
            raise RateLimited(
                f"{self.name}: the rest of the token's rate limit is left to other jobs. What has come is kept: "
                f"try again in {self._pause / 60 + 1:.0f} minutes."
            )
        if self._pause:
            self.progress(f"Taking a pause of {self._pause:.0f} seconds, to leave some of the rate limit to other jobs")
            time.sleep(self._pause)
            self._pause = 0.0

    def graphql(self, url: str, query: str, variables: Mapping[str, Any]) -> Any:
        """Give the data of a query. None where the server has no GraphQL, or will not answer this query."""
        try:
            reply = self.get(url, body={"query": query, "variables": variables})
        except Refused:
            return None
        body = reply.body if isinstance(reply.body, dict) else {}
        kinds = {str(error.get("type")) for error in body.get("errors") or ()}
        if any(kind.startswith("RATE_LIMIT") for kind in kinds):
            raise self._limited(float(reply.headers.get("X-RateLimit-Reset", 0)) - datetime.now(UTC).timestamp())
        return None if kinds - {"NOT_FOUND"} else body.get("data")

    def get_if_there(self, url: str) -> Any:
        """The body of something that not every server has, or lets everyone see."""
        try:
            return self.get(url).body
        except Refused as refusal:
            if refusal.status >= 500 or (self._authorisation and refusal.status == 401):
                raise
            return None

    def linked_pages(self, url: str, query: Mapping[str, Any], stays_here: bool = False) -> Iterator[Reply]:
        """Yield the pages of a list, as the Link header leads.

        A server behind a proxy may name its inner host there. With `stays_here`, only the link's query is taken.
        """
        reply, followed = self.get(url, query), set()
        yield reply
        while link := reply.next_link:
            if link in followed:
                raise self.repeats()
            followed.add(link)
            reply = self.get(f"{url}?{urlsplit(link).query}" if stays_here else link)
            yield reply

    def repeats(self) -> InputError:
        return self.problem("the server sends the same page again and again. Try again later, or use an export")

    def _following_redirects(self, url: str, query: Mapping[str, Any] | None, body: object) -> requests.Response:
        for _ in range(MOST_REDIRECTS + 1):
            if (origin := origin_of(url)) != self._origin:
                raise self.problem(
                    f"the server leads on to {origin.scheme}://{origin.host}:{origin.port}, which is not followed. If "
                    f"the tracker has moved, give its new address. If that is a login page: {self._advice[:-1]}"
                )
            response = self._session.request(
                "GET" if body is None else "POST",
                url,
                params=query,
                json=body,
                headers=self._authorisation,
                timeout=TIMEOUTS,
                allow_redirects=False,
                verify=self._verify,
            )
            if not response.is_redirect:
                return response
            url, query = urljoin(response.url, response.headers["Location"]), None
        raise self.problem("the server redirects in a circle. Check the address")

    def _reply(self, response: requests.Response) -> Reply:
        # Jira answers a bad token as it would a stranger, who may see only some of the issues.
        login = response.headers.get("X-Seraph-LoginReason", "")
        is_stranger = "FAILED" in login or "DENIED" in login or response.headers.get("X-AUSERNAME") == "anonymous"
        if self._authorisation and is_stranger:
            raise self._refusal(401, "it takes us for an anonymous visitor, so the token may have expired")
        if response.status_code == 203:  # Azure DevOps's page to sign in
            raise self._refusal(401, "it asks us to sign in")
        if response.status_code != 200:
            raise self._refusal(response.status_code, _message(response))
        if response.text.lstrip().startswith("<"):
            raise self.problem(
                f"the server sent a web page in place of its API. Check the address. {self._advice[:-1]}"
            )
        self.server_time = self.server_time or _date(response.headers.get("Date", ""))
        link = response.links.get("next", {}).get("url")
        return Reply(response.json(), response.headers, urljoin(response.url, link) if link else None)

    def _refusal(self, status: int, message: str) -> Refused:
        access = (
            f"Check that the token in {self.token.found_in} is valid, and can read the issues."
            if self.token
            else self._advice
        )
        remedies = {401: access, 403: access, 404: f"Check the address. If the project is private: {access}"}
        remedy = remedies.get(status, "Try again later." if status >= 500 else "Check the address and its query.")
        said = f" ({self._without_secrets(message)[:300]})" if message else ""
        refusal = Refused(f"{self.name}: the server answered {status}{said}. {remedy}")
        refusal.status = status
        return refusal

    def _limited(self, wait: float) -> InputError:
        more = "" if self.token else f" A token raises the limit. {self._advice}"
        return RateLimited(
            f"{self.name}: the server is busy, or its rate limit is used up. What has come is kept. "
            f"Try again in {max(wait, 0) / 60 + 1:.0f} minutes.{more}"
        )

    def _unreachable(self, error: Exception) -> InputError:
        if isinstance(error, InputError):
            return error
        if isinstance(error, requests.exceptions.SSLError) or not isinstance(
            error, requests.RequestException | ValueError
        ):
            return self.problem(
                "its certificate cannot be verified. Name the file of your own authority in REQUESTS_CA_BUNDLE"
            )
        if isinstance(error, requests.exceptions.ProxyError):
            return self.problem("the proxy cannot be reached, or refuses. Check HTTPS_PROXY and NO_PROXY")
        return self.problem(f"the server cannot be reached ({type(error).__name__}). Check the address and the network")


def _date(text: str) -> datetime | None:
    try:
        return parsedate_to_datetime(text).astimezone(UTC)
    except (ValueError, OverflowError):
        return None


class _Budget(NamedTuple):
    remaining: int
    limit: int  # 0 where the server does not say
    reset_in: float  # seconds


def _budget(response: requests.Response) -> _Budget | None:
    now = _date(response.headers.get("Date", "")) or datetime.now(UTC)
    for prefix in ("X-RateLimit", "RateLimit"):
        remaining, limit, reset = (response.headers.get(f"{prefix}-{x}", "") for x in ("Remaining", "Limit", "Reset"))
        if remaining.isdecimal() and reset.isdecimal():
            reset_in = max(float(reset) - now.timestamp(), 0) + 1
            return _Budget(int(remaining), int(limit) if limit.isdecimal() else 0, reset_in)
    return None


def _wait_asked(response: requests.Response, attempt: int) -> float | None:
    """Give the seconds to wait, if the reply is a rate limit or says that the server is busy."""
    status, headers = response.status_code, response.headers
    if status not in (403, 429, 503):
        return None
    now = _date(headers.get("Date", "")) or datetime.now(UTC)
    if (after := headers.get("Retry-After", "").strip()).isdecimal():
        return float(after) or 2.0**attempt  # to ask again at once would only use up the attempts
    if until := _date(after):
        return max((until - now).total_seconds(), 1)
    budget = _budget(response)
    if budget and not budget.remaining:
        return budget.reset_in
    if status == 503:
        return FIRST_PAUSE * 2**attempt if attempt < RETRIES else None
    return USUAL_WAIT if status == 429 or "rate limit" in _message(response).lower() else None


def _message(response: requests.Response) -> str:
    with suppress(ValueError, AttributeError):
        said = next(filter(None, map(response.json().get, ("message", "errorMessages", "errors", "error"))), "")
        return " ".join(map(str, said)) if isinstance(said, list) else str(said)
    return ""

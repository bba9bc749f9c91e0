"""Tokens, and the one host that each may go to.

A pull request can edit the settings file, and so the address. It cannot edit the environment or .netrc, so only those
say where a token belongs.
"""

import base64
import ipaddress
import netrc
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import urlsplit

from bayes_srm.errors import InputError

USUAL_PORTS = {"http": 80, "https": 443}


class Origin(NamedTuple):
    scheme: str
    host: str
    port: int | None

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


@dataclass(frozen=True)
class Token:
    secret: str = field(repr=False)
    found_in: str  # the variable, or .netrc
    user: str | None = None

    def __post_init__(self) -> None:
        if not (self.secret.isascii() and self.secret.isprintable()):
            raise InputError(f"The token in {self.found_in} holds a character that no token has. Copy it again.")

    @property
    def basic(self) -> str:
        return base64.b64encode(f"{self.user}:{self.secret}".encode()).decode()


def origin_of(address: str) -> Origin:
    """An address without a scheme is taken as https. One that cannot be read has an origin that matches no other."""
    try:
        url = urlsplit(address if "://" in address else f"https://{address}")
        # Parsers disagree about where such a host ends.
        is_plain = not set(url.netloc) & set("@\\ ")
        return Origin(url.scheme, url.hostname or "" if is_plain else "", url.port or USUAL_PORTS.get(url.scheme))
    except ValueError:
        return Origin("", "", None)


def hosts_named(variables: Sequence[str]) -> list[Origin]:
    return [origin_of(value) for name in variables if (value := os.environ.get(name, "").strip())]


def path_named(site: str, variables: Sequence[str]) -> str:
    """The path under which the environment says that a site is installed."""
    named = (os.environ.get(name, "").strip() for name in variables)
    return next(
        (urlsplit(each).path for each in named if "://" in each and origin_of(each) == origin_of(site)), ""
    ).rstrip("/")


def first_set(variables: Sequence[str]) -> tuple[str, str] | None:
    return next(((name, value) for name in variables if (value := os.environ.get(name, "").strip())), None)


def from_environment(api: Origin, variables: Sequence[str], hosts: Sequence[Origin]) -> Token | None:
    found = first_set(variables)
    return Token(found[1], found[0]) if found and api in hosts else None


def from_netrc(api: Origin) -> Token | None:
    """Find a token in .netrc.

    Only an entry that names the host serves, and never `default`. Another port than the usual must be named too.
    """
    path = os.environ.get("NETRC") or os.path.expanduser("~/_netrc" if os.name == "nt" else "~/.netrc")
    try:
        entries = netrc.netrc(path).hosts
    except OSError:
        return None
    except (netrc.NetrcParseError, UnicodeError):  # its message may quote a password
        raise InputError(f"{path}: cannot be read as a .netrc file. Correct it, or name another in NETRC.") from None
    names = [f"{api.host}:{api.port}", *([api.host] if api.port == USUAL_PORTS["https"] or api.is_loopback else [])]
    for name in names:
        if name != "default" and name in entries and entries[name][2]:
            return Token(str(entries[name][2]), ".netrc", entries[name][0] or None)
    return None

"""A change to how bugs are repaired."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayes_srm.backlog.scenario import UNLIMITED, parse_crews
from bayes_srm.errors import InputError


@dataclass(frozen=True)
class WhatIf:
    crews: int | None = None
    speed: float = 1.0

    @classmethod
    def of(cls, written: "WhatIf | Mapping[str, object] | str | None") -> "WhatIf":
        """From a mapping, or text such as "crews=3,speed=1.3"."""
        if isinstance(written, WhatIf):
            return written
        try:
            pairs: Any = (
                (part.replace(" ", "").split("=") for part in written.split(","))
                if isinstance(written, str)
                else written
            )
            changes = dict(pairs or {})
            speed, crews = float(changes.pop("speed", 1)), changes.pop("crews", None)
            if changes or not 0.01 <= speed <= 100 or crews == UNLIMITED:
                raise ValueError
        except (TypeError, ValueError):
            raise InputError(
                f"`what_if` {written}: write it like crews=3, speed=1.3 (30% faster; 0.01 to 100) or crews=3,speed=1.3."
            ) from None
        return cls(parse_crews(crews), speed)

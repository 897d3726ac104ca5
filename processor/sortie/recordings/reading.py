"""What the user says about their files that the files do not say themselves."""

import json
import unicodedata
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Final, Literal

IGNORE: Final = "ignore"  # In place of a field, for a column that is to be left out.
DATE: Final = "date"  # In place of a field, for the day of a row's times of day.

TimeUnit = Literal["milliseconds", "seconds", "minutes", "hours", "days"]
MILLISECONDS: Final = {"milliseconds": 1, "seconds": 1000, "minutes": 60_000, "hours": 3_600_000}


@dataclass(frozen=True, kw_only=True)
class Reading:
    zone: tzinfo | None = None  # Of times that name none.
    start: int | None = None  # The instant from which relative times count.
    time_unit: TimeUnit | None = None  # Of times that are numbers.
    columns: dict[str, str] = field(default_factory=dict)  # Fields, by `column_key`.
    lead: int = 0  # Milliseconds that the truck's settings need before a launch.


def quoted(name: str) -> str:
    """A column's name for a message, as the user would type it."""
    return json.dumps(name[:100], ensure_ascii=False)


def column_key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).strip("\ufeff").casefold().split())

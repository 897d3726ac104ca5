"""What a CloudEvent's attributes say about the event in its data.

1. The data's own fields count first. Where it lacks them, `time` is its `ts`, `type` names its
   type, and `subject` is the request or the drone that it acts on.
2. A type names an event by its last part, less any version: `com.acme.cancel.v2` is a `cancel`.
3. A type that is passed over could have changed the schedule, so that is a doubt.
"""

import re
from collections.abc import Collection, Mapping
from typing import Any, Final

from sortie.engine.fields import shown

ATTRIBUTES: Final = ("type", "time", "subject")

_SUBJECTS: Final = {
    **dict.fromkeys(["cancel", "amend", "flight"], "id"),
    **dict.fromkeys(["ground", "unground"], "drone"),
}
_VERSION: Final = re.compile(r"(?:[-_.:/@]v?|v)\d+(?:\.\d+)*(?:(?:alpha|beta)\d*)?$")
_LONGEST_NAME: Final = 80  # With its version.


class DoubtfulTypeFields(dict[str, Any]):
    """An event's fields, read in spite of the type on its envelope."""

    doubt: str


def filled(
    data: dict[str, Any], envelope: Mapping[str, Any], types: Collection[str]
) -> dict[str, Any]:
    """`types` are the events' names."""
    label, own = envelope.get("type"), data.get("type")
    named = _name_in(str(label), types)
    outer = {"ts": envelope.get("time"), "type": named}
    if subject := _SUBJECTS.get(str(own or named)):
        outer[subject] = envelope.get("subject")
    fields = data | {name: value for name, value in outer.items() if data.get(name) is None}
    if own is None and named is None and label is not None:
        fault = f"is unknown: end it with one of {', '.join(types)}, or give the data a type"
    elif own is not None and named not in (None, own):
        fault = f"is ignored, as the data's own is {shown(own)}: make them agree"
    else:
        return fields
    doubtful = DoubtfulTypeFields(fields)
    doubtful.doubt = f"the CloudEvents type {shown(label)} {fault}"
    return doubtful


def _name_in(label: str, types: Collection[str]) -> str | None:
    name = re.split("[.:/]", _VERSION.sub("", label[-_LONGEST_NAME:].lower()))[-1]
    return name if name in types else None

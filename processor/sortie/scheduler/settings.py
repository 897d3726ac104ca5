"""Which settings go together, and what a later `truck` event may change."""

from itertools import pairwise
from typing import Any, Final

import msgspec

from sortie.events import Power, Settings, Truck
from sortie.scheduler.flights.route import Route
from sortie.scheduler.policies import POLICIES
from sortie.scheduler.units import Millis

# Published assignments and promises rest on these, so they cannot change while one stands.
FIXED: Final[tuple[str, ...]] = (
    "policy",
    "battery",
    "turnaround",
    "notice",
    "swap",
    "aircraft",
    "launch_time",
    "recovery_time",
    "drones",
    "promise",
    "spares",
    "charge_rate",
)
# A day that names no setting from `aircraft` on is in the paper's model, and has no `eta`.
REAL_FLIGHT: Final = frozenset(
    Settings.__struct_fields__[Settings.__struct_fields__.index("aircraft") :]
)

_DEFAULTS: Final = Settings()
_FIELDS: Final = (*Settings.__struct_fields__, "stops")


def newer_part(event: Truck, stamps: dict[str, Millis]) -> Truck:
    """A truck event without the fields that a newer one has given since."""
    older = [name for name, stamp in stamps.items() if stamp > event.ts and name in _FIELDS]
    unset = [name for name in event.unset or () if name not in older] or None
    return msgspec.structs.replace(event, unset=unset, **dict.fromkeys(older)) if older else event


def stamps_of(event: Truck, refused: list[str], old: Route, new: Route) -> dict[str, Millis]:
    """An index means another stop in a route that is `renumbered`."""
    given = [name for name in _FIELDS if getattr(event, name) is not None]
    names = [name for name in [*given, *(event.unset or ())] if name not in refused]
    if any(a != b for a, b in zip(old.places, new.places, strict=False)):
        names.append("renumbered")
    return dict.fromkeys(names, event.ts)


def merge(
    settings: Settings, named: frozenset[str], event: Truck, committed: bool
) -> tuple[Settings, frozenset[str], list[str]]:
    """The settings after a truck event, the names of those that were given, and those refused.

    `committed` says that an assignment or a promise stands.
    """
    given: dict[str, Any] = {
        name: value
        for name in Settings.__struct_fields__
        if (value := getattr(event, name)) is not None
    }
    lifted = {name: getattr(_DEFAULTS, name) for name in event.unset or ()}
    changes = lifted | given
    refused = [
        name
        for name in FIXED
        if committed and name in changes and not _keeps(name, changes[name], settings)
    ]
    for name in refused:
        del changes[name]
    merged = msgspec.structs.replace(settings, **changes)
    named = named.difference(changes) | frozenset(given).intersection(changes)
    return merged, named, refused


def _keeps(name: str, value: Any, settings: Settings) -> bool:
    """Whether a value leaves what is published as it is. More names may join the rack."""
    current = getattr(settings, name)
    if name == "drones" and value is not None and current is not None:
        return bool(value[: len(current)] == current)
    return bool(value == current)


def differ_in_fixed(old: Settings, new: Settings) -> bool:
    return any(getattr(old, name) != getattr(new, name) for name in FIXED)


def is_real(event: Truck) -> bool:
    """Whether it uses anything that the paper's model lacks."""
    if event.unset or any(getattr(event, name) is not None for name in REAL_FLIGHT):
        return True
    return any(stop.until is not None or stop.closed for stop in event.stops or ())


def contradiction(event: Truck) -> str | None:
    """Why a truck event makes no sense in itself, if it does not."""
    for name in event.unset or ():
        if getattr(event, name) is not None:
            return f"{name} is both given and unset: leave out one of the two"
    if event.drones is not None and (event.max_drones or 0) > len(event.drones):
        named = f"drones names only {len(event.drones)}"
        return f"max_drones is {event.max_drones}, but {named}: name them all, or lower it"
    return None


def conflict(settings: Settings) -> str | None:
    """Why these settings make no sense together, if they do not."""
    if settings.policy == "variable-size" and settings.swap is not None:
        return (
            "swap cannot be used with the variable-size policy: "
            "an offered drone brings its own battery, and the truck has no spare for it"
        )
    if settings.policy == "variable-size" and settings.tracked:
        return (
            "tracked cannot be used with the variable-size policy, which publishes a drone's "
            "whole day as it is offered: use another policy"
        )
    if settings.promise and not POLICIES[settings.policy].can_promise:
        return (
            f"promise cannot be used with the {settings.policy} policy, which keeps no plan "
            "that a promise could rest on: use lookahead"
        )
    if settings.drones is not None and len(set(settings.drones)) < len(settings.drones):
        return "drones has a name twice: give each drone its own"
    watts = None if settings.aircraft is None else settings.aircraft.watts
    for phase in Power.__struct_fields__:
        curve = getattr(watts, phase, None)
        if isinstance(curve, list) and (
            curve[0][0] or any(a[0] >= b[0] for a, b in pairwise(curve))
        ):
            return f"aircraft.watts.{phase} must begin at 0 kg, and each point must be heavier"
    return None

"""What a `truck` event does to a truck's settings."""

from tests.scheduler.physics import DEFAULTS, Truck

FIXED = ("policy", "battery", "turnaround", "notice", "swap", "aircraft", "drones", "promise")
FIXED += ("launch_time", "recovery_time", "spares", "charge_rate")
REAL = ("aircraft", "reserve", "wind", "launch_time", "recovery_time", "pads", "drones", "promise")
REAL += ("window", "settle", "max_wind", "spares", "charge_rate")
WISHES = ("earliest", "service", "priority", "loaded", "planned")


def newer_part(event, stamps):
    """For each field the newest stamp wins. One that contradicts itself is left as it is."""
    if _contradicts_itself(event):
        return event
    older = {name for name, stamp in stamps.items() if stamp > event["stamp"]}
    unset = [name for name in event.get("unset") or () if name not in older]
    return {name: value for name, value in event.items() if name not in older} | {"unset": unset}


def stamps_of(event, refused):
    names = [name for name in event if event[name] is not None] + event["unset"]
    names = set(names) - {"type", "ts", "stamp", "order", "truck", "unset", *refused}
    return dict.fromkeys(names, event["stamp"])


def changed(truck, event, committed):
    """The truck after the event, or None for a dead letter, and the settings that are refused."""
    given = {name: event[name] for name in DEFAULTS if event.get(name) is not None}
    unset, old = event.get("unset") or (), truck.fields
    if _contradicts_itself(event):
        return None, []
    new = old | {name: DEFAULTS[name] for name in unset if name in DEFAULTS} | given
    refused = [name for name in FIXED if committed and new[name] != old[name]]
    if "drones" in refused and _extends(new["drones"], old["drones"]):
        refused.remove("drones")
    new = Truck(new | {name: old[name] for name in refused})
    clash = (new.by_offer and new.swap is not None) or (new.promise and new.policy != "lookahead")
    if clash or len(set(new.names or ())) < len(new.names or ()):
        return None, []
    return new, refused


def newer_terms(amend, stamps):
    """A place replaces a flight, and with it a tour's. None stands for a field that goes."""
    named = {name: amend[name] for name in amend.keys() - {"type", "ts", "stamp", "order", "id"}}
    if "x" in named or "lat" in named:
        named = dict.fromkeys(("launch", "land", "cost", "planned")) | named
    return {name: value for name, value in named.items() if amend["stamp"] > stamps.get(name, -1)}


def amended(request, changes):
    terms = {name: value for name, value in (request | changes).items() if value is not None}
    of_a_place = ("x", "y", "lat", "lon", "earliest", "service", "planned")
    return {n: value for n, value in terms.items() if not ("launch" in terms and n in of_a_place)}


def starts_afresh(old, new):
    return any(old.fields[name] != new.fields[name] for name in FIXED)


def is_real(event):
    """Whether it uses anything that the paper's model lacks."""
    names = WISHES if event.get("type") == "request" else REAL
    dwells = any("until" in stop or stop.get("closed") for stop in event.get("stops", ()))
    return dwells or bool(event.get("unset")) or any(event.get(n) is not None for n in names)


def _contradicts_itself(event):
    if any(event.get(name) is not None for name in event.get("unset") or ()):
        return True
    return bool(event.get("drones")) and (event.get("max_drones") or 0) > len(event["drones"])


def _extends(names, before):
    return names is not None and before is not None and names[: len(before)] == before

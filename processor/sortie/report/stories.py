"""A parcel's events, in words."""

from collections.abc import Iterator

from sortie import events
from sortie.report.days import Line
from sortie.report.orders import Order, Told


def story_of(order: Order) -> list[Line]:
    return [Line(event.ts, *words) for event in order.story for words in _words(event)]


def _words(event: Told) -> Iterator[tuple[str, int | None]]:
    match event:
        case events.Request():
            yield ("Ordered", None) if event.due is None else ("Ordered, due by", event.due)
        case events.Amend():
            named = [n for n in event.__struct_fields__[3:] if getattr(event, n) is not None]
            yield f"Amended: {', '.join(named) or 'the same terms'}", None
        case events.Acceptance():
            if event.from_ is not None:
                yield "Promised no sooner than", event.from_
            yield "Promised by", event.by
        case events.Assignment():
            stop = "" if event.from_stop is None else f" from stop {event.from_stop}"
            yield f"Assigned to drone {event.drone}, to launch{stop} at", event.launch
        case events.Revocation():
            yield f"Taken off drone {event.drone}: {event.reason}", None
        case events.Diversion():
            yield f"Drone {event.drone} is to land at stop {event.to_stop} at", event.land
        case events.Stranded():
            yield f"Drone {event.drone} is stranded: {event.detail}", None
        case events.FlightReport():
            yield f"Reported {event.state}", None
        case events.Rejection():
            yield f"Rejected as {event.reason}: {event.detail}", None
        case events.Cancellation():
            yield "Cancelled", None
        case events.Refusal():
            yield f"The {event.event} event was refused: {event.detail}", None

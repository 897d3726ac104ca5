"""What a report of a flight changes in its drone's logbook."""

from math import ceil, inf

from tests.scheduler.physics import NOISE


def apply(state, said, flight, book, truck, now, passed):
    """Any report but a scrub. Only a drone's last flight is given other times."""
    if not flight.has_left(passed):
        _leave_early(said, flight, book, truck, now, passed)
    if state == "launched" and not (flight.settled or flight.landed or flight.stranded):
        _launch(said, flight, book, truck, now, passed)
    elif state == "landed":
        _land(said, flight, book, truck, now, passed)
    elif state != "launched":
        flight.fate = state
        if state == "failed" and truck.aircraft:  # It costs more, by how much is not judged.
            book.vague |= not flight.may_divert(passed)
            flight.vague = True


def scrub(flight, book, now, passed):
    """Once it has left the logbook."""
    if flight.has_left(passed):
        book.vague |= flight.settled
        book.read_again(flight.launch, now, passed)


def _leave_early(said, flight, book, truck, now, passed):
    for last in book.flown(passed)[-1:]:
        said = max(said, last.launch)
        last.land, last.settled, last.doubted_until = min(last.land, said), True, inf
    flight.launch, flight.left = said, True
    book.flights = book.flown(passed) + [f for f in book.flights if not f.has_left(passed)]
    book.read_again(said, now, passed)


def _launch(said, flight, book, truck, now, passed):
    launch = max([said, *(swap for swap in book.swaps if swap <= flight.launch)])
    since, land = min(launch, flight.launch), flight.land + max(0, launch - flight.launch)
    before = book.flights[: book.flights.index(flight)]
    if flight.target is not None and flight.land > passed:
        land = max(flight.land, launch + 1)
    elif flight.target is not None and land > passed:  # It is owed a new landing.
        land, flight.vague = now + 1, True
    book.vague |= any(launch < earlier.land for earlier in before)
    flight.vague |= launch != flight.launch and flight.voyage is not None
    book.miss_begun_swaps(flight.launch, launch + 1, now)
    flight.launch, flight.land, flight.left = launch, land, True
    if flight.may_divert(passed):
        flight.follow(truck, now)
    book.read_again(since, now, passed)


def _land(said, flight, book, truck, now, passed):
    flight.landed, flight.doubted_until = True, inf
    if not flight.settled:
        before, flight.land = flight.land, max(said, flight.launch)
        flight.cost += ceil(truck.drain("hover") * max(0, flight.land - before) - NOISE)
        book.doubt = 3
        book.vague |= flight.fate == "failed"
        book.read_again(min(before, flight.land) - 1, now, passed)

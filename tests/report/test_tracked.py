"""What only events tell: a tracked truck's progress, reports of flights, and refusals."""

import pytest

from sortie import events as e
from sortie.engine.config import Config
from sortie.report.logbook import Logbook
from sortie.report.views import day_of

MINUTE = 60_000
STOPS = [
    e.Stop(at=n * 10 * MINUTE, until=(n * 10 + 2) * MINUTE, x=n * 1000, y=0) for n in (1, 2, 3)
]
FLIGHT = e.Assignment(
    12 * MINUTE, "t", "a", "A", 12 * MINUTE, 20 * MINUTE, 10, 90, 0, 1, eta=15 * MINUTE
)


def said(kind, minute, **fields):
    return kind(round(minute * MINUTE), truck="t", **fields)


def day_at(minute, *events):
    logbook = Logbook(Config())
    opening = said(e.Truck, 0, tracked=True, stops=STOPS), said(e.Request, 0, id="a", x=1500, y=900)
    for event in (*opening, *events):
        if isinstance(event, e.Output):
            logbook.see_outputs([event])
        else:
            logbook.see_input(event)
    logbook.advance(minute * MINUTE)
    return day_of(logbook.open["t"], minute * MINUTE)


def test_the_driver_is_told_the_hold_and_then_the_next_stops_work():
    there = said(e.Arrival, 14, stop=0), said(e.Hold, 14, stop=0, until=19 * MINUTE)
    day = day_at(15, *there)
    assert (day.next_stop.stop, day.next_stop.here, day.next_stop.stay_until) == (
        0,
        True,
        19 * MINUTE,
    )
    assert day.outline.late == 7 * 60

    work = {"launches": [e.Duty("a", 28 * MINUTE)], "landings": [], "swaps": [], "seconds": 200}
    gone = said(e.Departure, 19, stop=0), said(e.Briefing, 19, stop=1, at=27 * MINUTE, **work)
    day = day_at(23, *there, *gone)
    assert (day.next_stop.stop, day.next_stop.here, day.next_stop.expected) == (
        1,
        False,
        27 * MINUTE,
    )
    assert [(duty.request, duty.drone) for duty in day.next_stop.launches] == [("a", None)]
    assert day.position == (1500, 0)
    assert day_at(23, *there, *gone, said(e.Position, 22, x=1100, y=50)).position == (1100, 50)
    assert day_at(23, *there, *gone, said(e.Cancellation, 22, request="a")).next_stop.launches == []


def test_a_truck_whose_report_is_long_overdue_is_silent_and_ever_later():
    gone = said(e.Arrival, 10, stop=0), FLIGHT, said(e.Departure, 12, stop=0)
    assert day_at(24, *gone).outline.alerts == []
    outline = day_at(30, *gone).outline
    assert ([alert.kind for alert in outline.alerts], outline.late) == (["silent"], 600)
    assert day_at(30, *gone, said(e.Position, 28, x=1500, y=0)).outline.alerts == []
    assert day_at(300, said(e.Arrival, 30, stop=2)).outline.alerts == []  # Its route is done.


def test_a_new_route_keeps_what_happened_and_tells_a_return_from_a_stop_that_is_past():
    back = e.Stop(at=50 * MINUTE, x=1000, y=0)
    made = said(e.Arrival, 11, stop=0), said(e.Arrival, 21, stop=1)
    day = day_at(22, *made, said(e.Truck, 22, stops=[*STOPS[1:], back]))
    arrivals = [(stop.stop, stop.arrived) for stop in day.stops]
    assert arrivals == [(None, 11 * MINUTE), (0, 21 * MINUTE), (1, None), (2, None)]
    assert (day.next_stop.stop, day.next_stop.here) == (0, True)


@pytest.mark.parametrize(("stop", "diverted"), [(1, False), (2, True)])
def test_a_new_estimate_of_a_landing_is_no_diversion(stop, diverted):
    [flight] = day_at(
        20, FLIGHT, e.Diversion(19 * MINUTE, "t", "a", "A", 31 * MINUTE, 20, 80, stop)
    ).flights()
    assert (flight.land, flight.left, flight.diverted) == (31 * MINUTE, 80, diverted)


def test_a_delivery_is_assumed_until_a_report_confirms_or_denies_it():
    def outcome(*more):
        day = day_at(17, FLIGHT, *more)
        [parcel] = day.parcels
        return parcel.state, parcel.confirmed, day.outline.confirmed, len(day.outline.alerts)

    quiet = said(e.Position, 16, x=0, y=0)
    delivered, failed = (said(e.FlightReport, 16, id="a", state=s) for s in ("delivered", "failed"))
    refusal = said(e.Refusal, 16, event="flight", reason="invalid", detail="no", request="a")
    assert outcome(quiet) == outcome(quiet, failed, refusal) == ("delivered", False, 0, 0)
    assert outcome(quiet, delivered) == ("delivered", True, 1, 0)
    assert outcome(quiet, failed) == ("failed", None, 0, 1)
    assert outcome(quiet, failed, said(e.Amend, 17, id="a", x=1, y=1)) == ("waiting", None, 0, 0)


def test_an_amendment_that_is_refused_changes_nothing():
    rejection = said(e.Rejection, 1, request="a", reason="no_drone", detail="none")
    amend = said(e.Amend, 2, id="a", x=7, y=7)
    refusal = said(e.Refusal, 2, event="amend", reason="unreachable", detail="far", request="a")
    [revived], [still] = (day_at(3, rejection, amend, *more).parcels for more in ([], [refusal]))
    assert (revived.state, revived.place) == ("waiting", (7, 7))
    assert (still.state, still.place) == ("rejected", (1500, 900))

"""Maps and routes that lack something which Sortie needs. Each gets one line that says what."""

import re
from collections.abc import Iterator
from typing import Final

from sortie.errors import UsageError
from sortie.recordings.scanner import outer_names
from sortie.recordings.source import Found, Source

_STOPS: Final = "a sheet with a row for each stop: truck, arrival, lat and lon"
_ORDERS: Final = "a sheet of orders: truck, id, lat and lon"

_XML: Final = {
    rb"<(?:\w+:)?gpx\b": f"GPX, which does not say where the truck stands. Sortie needs {_STOPS}",
    rb"<(?:\w+:)?kml\b": f"KML, a map. Sortie needs {_STOPS}, and {_ORDERS}",
    rb"": f"XML or HTML. Sortie needs CSV or an .xlsx workbook, such as {_STOPS}",
}
# Names of which the outermost object has one, something that stands in the text, and the advice.
_JSON: Final = (
    (
        {"features", "geometry", "geometries", "coordinates"},
        rb'"type"\s*:\s*"(?:Feature|GeometryCollection|(?:Multi)?(?:Point|LineString|Polygon))',
        f"GeoJSON, a map. Sortie needs {_STOPS}, and {_ORDERS}. GeoJSON's points are [lon, lat]",
    ),
    (
        {"routes", "model", "skippedShipments", "skipped_shipments"},
        rb'"(?:visits|transitions|shipments|vehicle_?[sS]tart_?[tT]ime|vehicle_?[lL]abel)"',
        "from Google Route Optimization, which keeps the places in its request and the times in "
        f"its response. Sortie needs them joined, in {_STOPS}",
    ),
    (
        {"routes", "trips", "matchings", "waypoints", "tracepoints", "durations"},
        rb'"code"\s*:\s*"|"weight_name"',
        f"a reply from the router OSRM, with durations but no times of day. Sortie needs {_STOPS}",
    ),
    (
        {"trip", "route", "routes", "paths", "rows", "resourceSets", "sources_to_targets"},
        rb'"(?:legs|routeLegs|sections|segments|points|elements|from_index|distanceMeters)"',
        f"a router's reply, which does not say when the truck stands where. Sortie needs {_STOPS}",
    ),
    (
        {"vehicles", "jobs", "shipments"},
        rb'"(?:start|end|location)(?:_index)?"',
        "a problem for VROOM. Sortie needs the solution that VROOM writes for it",
    ),
)


def recognises(source: Source) -> bool:
    return _advice(source.head()) is not None


def read(source: Source) -> Iterator[Found]:
    raise UsageError(f"{source.name}: this is {_advice(source.head())}")


def _advice(head: bytes) -> str | None:
    if re.match(rb"\s*<(?:[?!]|(?:\w+:)?(?:gpx|kml|html)\b)", head):
        return next(advice for root, advice in _XML.items() if re.search(root, head))
    names = outer_names(head)
    if names & {"ts", "truck", "lat", "x"}:
        return None
    return next((say for some, mark, say in _JSON if names & some and re.search(mark, head)), None)

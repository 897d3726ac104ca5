"""A sheet that names no truck goes to the only one that has a route, or that lacks one."""

from collections.abc import Collection

from sortie.engine.fields import shown
from sortie.recordings import columns
from sortie.recordings.outline import UNNAMED, Outline
from sortie.recordings.source import Source


def only_truck(fields: Collection[str | None], source: Source, line: int) -> str | None:
    """For a table with these fields. The user is told of the choice, or that there is none."""
    if source.is_surveyed or "launch" in fields:  # A flight needs no route.
        return None
    if not (columns.has_place(fields) or "type" in fields):
        return None
    trucks = _candidates(fields, source.outline())
    if len(trucks) == 1:
        [truck] = trucks
        source.note(line, f"the rows name no truck, so they go to {shown(truck)}")
        return truck
    if trucks:
        advice = "add one named truck or vehicle, or name it with --column truck=NAME"
        source.doubt(line, f"there are {len(trucks):,} trucks, and no column says which: {advice}")
    return None


def _candidates(fields: Collection[str | None], outline: Outline) -> set[str]:
    """There are none where the other files have a use for the unnamed truck itself."""
    if columns.is_route(fields):
        return set() if UNNAMED in outline.wanted else outline.wanted - outline.routed
    follows_flights = outline.has_unnamed_flights and not columns.has_place(fields)
    return set() if UNNAMED in outline.routed or follows_flights else outline.routed

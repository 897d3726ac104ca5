"""Looks through all the files for their outline, if a reader asks for it. Most never do."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial

from sortie.engine.decoding import Decoded, Decoder, UnreadableError
from sortie.recordings import detect
from sortie.recordings.outline import Outline
from sortie.recordings.rows import SAMPLE_ROWS
from sortie.recordings.source import DamagedError, Source
from sortie.recordings.unstamped import preview


def offer_outline(sources: Sequence[Source]) -> None:
    """A route may itself need the orders' dates, so the survey can ask for one before it."""
    plain = cache(partial(_survey, sources, Outline))
    settled = cache(partial(_survey, sources, plain))
    for source in sources:
        source.outline = settled


def _survey(sources: Sequence[Source], known: Callable[[], Outline]) -> Outline:
    outline = Outline(sources[0].reading.zone)
    for source in sources:
        with source.surveyed(known) as twin, suppress(DamagedError):  # Reading will say so.
            for event in _events(twin):
                outline.see(event)
    return outline


def _events(source: Source) -> Iterator[Decoded]:
    """The first of a file's events, and all its routes."""
    decoder = Decoder()
    for number, found in enumerate(detect.records(source)):
        value = None if found.fault else found.value
        if value and (number < SAMPLE_ROWS or b"stops" in value.lower()):
            with suppress(UnreadableError):
                if event := preview(found) if found.unstamped else decoder.decode(found.key, value):
                    yield event

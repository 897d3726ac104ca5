"""The scheduler's units. All are whole numbers, so every machine makes the same schedule."""

from math import floor
from typing import Final, TypeAlias

from mypy_extensions import i64

Millis: TypeAlias = int  # A time since the epoch, or a duration.
Nanos: TypeAlias = int  # A duration within a flight.
Energy: TypeAlias = int  # Thousandths of the unit of `battery`.
Drain: TypeAlias = int  # Milliwatts. With no aircraft, thousandths of the drain of flying.
Work: TypeAlias = int  # `Drain` times `Nanos`: energy before it is rounded.

NANOS_PER_MILLI: Final = 1_000_000
NEVER: Final = 1 << 60  # Later than any valid time, and more than any valid amount.


def round_up(value: float) -> int:
    """Thousandths of a cost or a duration. 0.07 gives 70, though 0.07 * 1000 exceeds it."""
    nearest = floor(value * 1000 + 0.5)
    return nearest + 1 if nearest / 1000 < value else nearest


def round_down(value: float) -> int:
    """Thousandths of a battery."""
    return -round_up(-value)


def work_of(duration: Nanos, drain: Drain) -> Work:
    """Their product. Compiled code is quick at it only if told that it fits a machine word."""
    if not drain:
        return 0
    if 0 < float(duration) * float(drain) < 4e18:
        small: i64 = duration
        return small * drain
    return duration * drain


def whole_millis(duration: Nanos) -> Millis:
    """Rounded up."""
    return -(-duration // NANOS_PER_MILLI)

"""Everything besides the input that decides the output. It is journalled with the input."""

from functools import cached_property
from itertools import chain, count, islice
from typing import Any, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from sortie.engine.placement import Placement
from sortie.events import PolicyName, Settings, Truck
from sortie.scheduler.flights.route import Route
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.policies import POLICIES

_Given = TypeVar("_Given", Settings, Truck)


class Limits(Struct, frozen=True, kw_only=True):
    """What one partition holds at most."""

    max_trucks: int = 100_000
    max_waiting: int = 2_000_000
    max_day_requests: int = 2_000_000
    idle_timeout: float = 86_400.0  # Seconds of event time.


class Overrides(Struct, frozen=True, kw_only=True):
    """Holds for every truck, whatever its own events say. It is for comparisons, and not stored."""

    policy: PolicyName | None = None  # One that cannot promise is not asked to.
    rack: int | None = None
    spares: int | None = None

    def apply(self, given: _Given) -> _Given:
        changes: dict[str, Any] = {}
        if self.policy is not None:
            changes |= {
                "policy": self.policy,
                "promise": given.promise and POLICIES[self.policy].can_promise,
            }
        if self.rack is not None:
            changes["max_drones"] = self.rack
            if own := given.drones:  # The names stay, since groundings and reports go by them.
                spare = (name for name in map(str, count(len(own) + 1)) if name not in own)
                changes["drones"] = list(islice(chain(own, spare), max(self.rack, len(own))))
        if self.spares is not None:
            changes["spares"] = self.spares
        if isinstance(given, Truck) and given.unset:
            fixed = changes.keys() & {"max_drones", "spares"}
            changes["unset"] = [name for name in given.unset if name not in fixed]
        return replace(given, **changes)


class Config(Struct, frozen=True, kw_only=True, dict=True):
    defaults: Settings = Settings()
    named: frozenset[str] = frozenset()  # Those of `defaults` that were given.
    limits: Limits = Limits()
    placement: Placement = Placement()
    overrides: Overrides | None = None

    @cached_property
    def first_rules(self) -> Rules:
        """Those that every day begins with."""
        return Rules(self.defaults, self.named, Route([]))

    def overriding(self, overrides: Overrides) -> "Config":
        defaults = overrides.apply(self.defaults)
        return replace(self, defaults=defaults, overrides=overrides)

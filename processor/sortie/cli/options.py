"""Groups of flags that the commands which schedule have in common."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter, validators

from sortie.engine.config import Config, Limits
from sortie.errors import UsageError
from sortie.events import PolicyName, Settings
from sortie.library import read_settings

POSITIVE = Parameter(validator=validators.Number(gt=0, lte=1e12))
_LIMITS = Limits()


@Parameter(name="*", group="Truck defaults, which a truck event overrides")
@dataclass(frozen=True, kw_only=True)
class TruckOptions:
    policy: PolicyName | None = None
    "How drones are chosen. Default: pooled."
    battery: float | None = None
    "A full battery: Wh with an aircraft, or else seconds of flight. Default: 1800."
    speed: float | None = None
    "A drone's speed in m/s. Default: 15."
    service: float | None = None
    "Seconds at the customer. Default: 0."
    turnaround: float | None = None
    "Seconds between a drone's landing and its next launch. Default: 0."
    hover: float | None = None
    "The share of the flying drain that waiting for the truck costs, 0 to 1. Default: 0."
    swap: float | None = None
    "Seconds aboard to get a fresh battery. Default: no swaps."
    max_drones: int | None = None
    "The size of the rack. Default: no limit."
    max_payload: float | None = None
    "The heaviest parcel in kg. Default: no limit."
    notice: float | None = None
    "Seconds by which an assignment precedes its launch. Default: 0."
    detour: float | None = None
    "How much dearer than the cheapest a lookahead flight may be. Default: 0.25."
    aircraft: Path | None = None
    "A JSON file with an aircraft, or with truck settings that include one. Default: none."
    reserve: float | None = None
    "The share of a battery that no plan may use. Default: 0."
    wind: str | None = None
    "SPEED,FROM: m/s, and the degrees that it blows from. Default: none."
    launch_time: float | None = None
    "Seconds for which a launch takes a pad. Default: 0."
    recovery_time: float | None = None
    "Seconds for which a recovery takes a pad. Default: 0."
    pads: int | None = None
    "Launches and recoveries that can run at once. Default: 1."
    drones: str | None = None
    "The names of the rack's drones, with commas between. Default: Sortie numbers them."
    promise: bool | None = None
    "Accept or reject each request at once. It needs lookahead. Default: off."
    window: float | None = None
    "With promise: the most seconds between a promise's from and by. Default: only by."
    tracked: bool | None = None
    "The truck reports its arrivals and departures, and may run late. Default: off."
    margin: float | None = None
    "The share by which the truck may run late, with no reserve used. Default: 0.5 if tracked."
    max_hold: float | None = None
    "Seconds in all for which lookahead may hold a tracked truck. Default: 0."
    settle: float | None = None
    "Seconds for which a stranding or a broken promise waits for a correction. Default: 0."
    max_wind: float | None = None
    "The strongest wind, in m/s, in which a drone may launch. Default: no limit."
    spares: int | None = None
    "With swap: the batteries aboard beside those in the drones. Default: no limit."
    charge_rate: float | None = None
    "What a battery gains in an hour: watts, with an aircraft. Default: 0."

    def given(self) -> dict[str, Any]:
        """The settings that the user named, as in a truck event. A flag overrides the file."""
        values = {name: value for name, value in asdict(self).items() if value is not None}
        if self.wind is not None:
            values["wind"] = _wind(self.wind)
        if self.drones is not None:
            values["drones"] = [name.strip() for name in self.drones.split(",")]
        values.pop("aircraft", None)
        return self._from_file | values

    @cached_property
    def _from_file(self) -> dict[str, Any]:
        """Read once, as it may be a pipe."""
        return {} if self.aircraft is None else _profile(self.aircraft)

    def config(self, **more: Any) -> Config:
        return Config(defaults=self.settings(), named=frozenset(self.given()), **more)

    def settings(self) -> Settings:
        try:
            return read_settings(self.given())
        except ValueError as error:
            raise UsageError(str(error)) from None


def _wind(text: str) -> dict[str, float]:
    try:
        speed, bearing = map(float, text.split(","))
    except ValueError:
        raise UsageError(f"--wind takes SPEED,FROM, such as 6,270, and not {text!r}") from None
    return {"speed": speed, "from": bearing}


def _profile(file: Path) -> dict[str, Any]:
    """Its `description` is for people."""
    try:
        values = json.loads(file.read_bytes())
    except OSError as error:
        raise UsageError(f"--aircraft: cannot read {file}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"--aircraft: {file} is not JSON: {error}") from None
    if not isinstance(values, dict) or not values.keys() & {"aircraft", "watts"}:
        raise UsageError(f"--aircraft: {file} must be an object with watts, or with an aircraft")
    values.pop("description", None)
    return values if "aircraft" in values else {"aircraft": values}


@Parameter(name="*", group="Limits, for each partition")
@dataclass(frozen=True, kw_only=True)
class LimitOptions:
    max_trucks: Annotated[int, POSITIVE] = _LIMITS.max_trucks
    "Trucks with an open day or a waiting event."
    max_waiting: Annotated[int, POSITIVE] = _LIMITS.max_waiting
    "Events and requests that wait for their time."
    max_day_requests: Annotated[int, POSITIVE] = _LIMITS.max_day_requests
    "Requests in one truck's day."
    idle_timeout: Annotated[float, POSITIVE] = _LIMITS.idle_timeout
    "Seconds of event time after which a truck with nothing to do is ended."

    def limits(self) -> Limits:
        return Limits(**asdict(self))

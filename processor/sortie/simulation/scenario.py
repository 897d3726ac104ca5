"""What kind of day to simulate."""

from typing import Any, Final, Literal

from msgspec import Struct
from msgspec.structs import replace

Shape = Literal["town", "loop", "line"]

MINUTE: Final = 60_000
HOUR: Final = 60 * MINUTE
DAY: Final = 24 * HOUR
START: Final = 1_748_851_200_000  # 2025-06-02T08:00:00Z


class Scenario(Struct, frozen=True, kw_only=True):
    """The flags of `sortie simulate`, which checks them."""

    trucks: int = 3
    name: str = "t"  # Each truck's is this and its number.
    requests: int = 200  # For each truck and day.
    seed: int = 0
    start: int = START
    hours: float = 8.0
    days: int = 1
    stops: int = 48
    route: Shape = "town"
    depot: tuple[float, float] | None = None  # Its latitude and longitude. None gives x and y.
    dwell: float | None = None  # Seconds. None is as long as the settings call for.
    reach: float | None = None  # Metres. None is as far as suits the drone.
    flights: bool = False
    tick: float | None = None  # Seconds.
    # Shares of the requests.
    windows: float = 0.0
    own_service: float = 0.0
    priorities: float = 0.0
    cancellations: float = 0.0
    # Shares of the stops.
    delays: float = 0.0
    groundings: float = 0.0
    wind_changes: float = 0.0
    reports: float = 0.0  # A share of the landings.
    noise: float = 0.05  # The deviation of a flight's true cost, as a share of the planned one.
    confirmations: float = 0.0  # A share of the flights.
    failures: float = 0.0  # A share of those.
    spread: float = 0.2  # By about what share a tracked truck's drives and stops are off.
    settings: dict[str, Any] = {}  # For the truck events, by name, as JSON has them.


# A rack of four, with more orders than it can fly. The aircraft is examples/aircraft/courier.json.
REAL_DAY: Final = Scenario(
    requests=60,
    hours=4,
    stops=24,
    windows=0.2,
    own_service=0.2,
    priorities=0.1,
    settings={
        "policy": "lookahead",
        "promise": True,
        "drones": ["A", "B", "C", "D"],
        "swap": 60,
        "reserve": 0.2,
        "wind": {"speed": 4, "from": 250},
        "battery": 156.4,
        "speed": 15.6,
        "max_payload": 2.268,
        "service": 60,
        "launch_time": 60,
        "recovery_time": 30,
        "aircraft": {
            "climb": 6.4,
            "descent": 12.8,
            "watts": {
                "climb": [[0.0, 233], [0.567, 361], [1.134, 506], [1.701, 664], [2.268, 836]],
                "cruise": [[0.0, 225], [0.567, 303], [1.134, 403], [1.701, 522], [2.268, 656]],
                "descent": [[0.0, 202], [0.567, 321], [1.134, 455], [1.701, 604], [2.268, 765]],
                "hover": 176,
                "service": 0,
            },
        },
    },
)

# The same day on real roads.
LATE_DAY: Final = replace(
    REAL_DAY,
    confirmations=0.9,
    failures=0.03,
    settings=REAL_DAY.settings | {"tracked": True, "max_hold": 600},
)

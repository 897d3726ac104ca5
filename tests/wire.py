"""Input events as dicts, in few words."""

T0 = 1_780_000_000_000


def request(name, launch, land=None, cost=10, *, ts=0, truck="t1", **more):
    """Times count from T0."""
    land = launch + 1000 if land is None else land
    flight = {"launch": T0 + launch, "land": T0 + land, "cost": cost}
    return {"type": "request", "ts": T0 + ts, "truck": truck, "id": name, **flight, **more}


def tick(ts):
    return {"type": "tick", "ts": T0 + ts}


def event(kind, ts=0, truck="t1", **fields):
    return {"type": kind, "ts": T0 + ts, "truck": truck, **fields}


def outcomes(outputs):
    """Each request's last outcome: its drone, or the reason, or the type."""
    return {
        o["request"]: o.get("reason", o.get("drone", o["type"])) for o in outputs if "request" in o
    }

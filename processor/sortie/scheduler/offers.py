"""The answer to a `drone` event: the jobs that the drone takes, or why it is declined."""

from functools import partial

from sortie.events import Offer, Refusal
from sortie.scheduler.fleet import Fleet
from sortie.scheduler.model import Drone, Job
from sortie.scheduler.policies.variable_size import VariableSize
from sortie.scheduler.units import figure, round_down


def answer_offer(
    offer: Offer, truck: str, fleet: Fleet, now: int
) -> tuple[Drone, list[Job]] | Refusal:
    policy, battery = fleet.policy, round_down(offer.battery)
    decline = partial(Refusal, now, truck, "drone", drone=offer.drone)
    if not isinstance(policy, VariableSize):
        used = policy.rules.settings.policy
        return decline("wrong_policy", f"only variable-size takes offers; the truck uses {used}")
    if offer.drone in fleet.grounded:
        return decline("grounded", "this drone is grounded")
    if offer.drone in fleet.named:
        return decline("duplicate", "this drone has already been given its flights")
    if not policy.queue.jobs:
        return decline("not_needed", "no request is waiting")
    if len(fleet.drones) >= policy.rules.rack:
        return decline("rack_full", f"the truck carries at most {policy.rules.rack} drones")
    jobs = policy.fill(battery)
    if not jobs:
        needs = f"the lane in hand needs {figure(policy.wanted())}"
        return decline("too_small", f"a battery of {figure(battery)} serves no lane; {needs}")
    name, number = offer.drone, len(fleet.drones)
    while name is None or name in fleet.named or name in fleet.grounded:
        number += 1
        name = str(number)
    return fleet.open(name, battery), jobs

"""The table of policies. A new one is a class, a row here, and its name in `PolicyName`."""

from typing import Final

from sortie.events import PolicyName
from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.policies.base import Policy
from sortie.scheduler.policies.lanes import FirstFit, NextFit
from sortie.scheduler.policies.lookahead.packing.policy import Packing
from sortie.scheduler.policies.lookahead.policy import Lookahead
from sortie.scheduler.policies.lookahead.sequencing.policy import (
    Sequencing,
    needs_timeline,
    shares_more_than_drones,
)
from sortie.scheduler.policies.pooled import Pooled
from sortie.scheduler.policies.variable_size import VariableSize
from sortie.scheduler.progress import Progress
from sortie.scheduler.queue import Queue

POLICIES: Final[dict[PolicyName, type[Policy]]] = {
    "next-fit": NextFit,
    "first-fit": FirstFit,
    "pooled": Pooled,
    "variable-size": VariableSize,
    "lookahead": Lookahead,
}


def policy_for(
    rules: Rules,
    rack: Rack,
    queue: Queue,
    pads: Pads,
    progress: Progress | None,
    outgrown: bool = False,
) -> Policy:
    """A day that has `outgrown` a sequence is packed, or if its flights cannot be, not planned."""
    if rules.settings.policy != "lookahead":
        return POLICIES[rules.settings.policy](rules, rack, queue, pads)
    if outgrown and not rules.promise:
        plain = pads.matter or shares_more_than_drones(rules)
        return (Pooled if plain else Packing)(rules, rack, queue, pads)
    if needs_timeline(rules):
        return Sequencing(rules, rack, queue, pads, progress)
    return Packing(rules, rack, queue, pads)

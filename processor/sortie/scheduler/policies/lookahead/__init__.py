"""The `lookahead` policy. docs/policies.md says how it works, and what else was measured."""

from sortie.scheduler.policies.lookahead.policy import Lookahead

__all__ = ["Lookahead"]

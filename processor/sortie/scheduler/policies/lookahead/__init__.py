"""The `lookahead` policy. Start at `policy.py`; docs/policies.md says how it works."""

"""All that reaches into aiokafka's private names, which is why its exact version is pinned.

`tests/kafka/test_mended.py` lists those names, and fails if one is gone or is used elsewhere.
"""

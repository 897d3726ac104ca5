"""What Sortie stores, in every format that a release has written. No I/O.

`stored.py` is today's format. `capture.py` fills it from a live engine, and `restore.py` builds
an engine from it. `migrations.py` brings older formats up to it, and `frames.py` has the bytes.
"""

"""The live fleet, as a page and as JSON. It only reads, and takes no part in the workers' group.

It follows the journal, which alone has each input beside what came of it, under the clock at which
that happened. Start at `service.py`.
"""

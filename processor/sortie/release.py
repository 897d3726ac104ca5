"""The name of this build, which everything that it stores bears.

It is the version and a digest of the code that decides a schedule. So two builds that could
schedule differently never share a name, even if nobody raised the version.
"""

from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Final
from zlib import crc32

VERSION: Final = "0.3.0"


def _digest(item: Traversable, digest: int) -> int:
    if item.is_dir():
        for child in sorted(item.iterdir(), key=lambda child: child.name):
            digest = _digest(child, digest)
    elif item.name.endswith(".py"):
        digest = crc32(item.read_bytes().replace(b"\r\n", b"\n"), digest)
    return digest


def _name() -> str:
    digest = 0
    for part in ("events.py", "scheduler", "engine", "storage"):
        digest = _digest(files("sortie") / part, digest)
    return f"{VERSION}+{digest:08x}"


RELEASE: Final = _name()

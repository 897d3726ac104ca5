from itertools import count

import pytest

from tests.recordings import sheets
from tests.recordings.samples import DAY, jsonl, run


@pytest.fixture
def save(tmp_path):
    """Writes a file whose name says nothing of its shape, and returns its path."""
    numbers = count()

    def save(content):
        path = tmp_path / f"file{next(numbers)}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return save


@pytest.fixture
def clean(save):
    """What the sample day gives from a clean file."""
    outputs, problems = run([save(jsonl(DAY))])
    outcomes = {out["request"]: out.get("reason", "flies") for out in outputs if "request" in out}
    assert outcomes == dict.fromkeys(["café", "007", "near", "a"], "flies") | {
        "urgent": "unreachable",
        "b": "no_drone",
    }
    assert not problems
    return outputs


@pytest.fixture
def read(save):
    """Reads these contents as files of one recording, with the flags of `FileOptions`."""
    return lambda *contents, **flags: sheets.read(list(map(save, contents)), **flags)

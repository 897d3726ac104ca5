"""What is too large costs one error and little memory, and the records after it are read."""

import gzip
import io
import tracemalloc
import zipfile

import pytest

from sortie.errors import UsageError
from sortie.recordings import backlog, source
from tests.recordings.samples import dumped, flight, jsonl, read_backlog, run

HUGE = 11 * source.LONGEST_RECORD
GOOD = dumped(flight("next"))


@pytest.mark.parametrize(
    ("before", "after", "rest"),
    [
        ("", "", GOOD),
        ('{"ts":0,"id":"', '"}', GOOD),
        ("ts,id,launch,land,cost\n0,", ",1,2,3", "0,next,1,2,3"),
        ('ts,id,launch,land,cost\n0,"', '",1,2,3', "0,next,1,2,3"),
        ('Offset:0\tt1\t{"id":"', '"}', f"Offset:1\tt1\t{GOOD}"),
    ],
    ids=["text", "json", "csv", "quoted csv", "dump"],
)
def test_a_line_of_any_length(before, after, rest, save):
    path = save(b"%b%b%b\n%b\n" % (before.encode(), b"x" * HUGE, after.encode(), rest.encode()))
    tracemalloc.start()
    try:
        large, good = read_backlog([path])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    size = len(before.rpartition("\n")[2]) + HUGE + len(after)
    assert f"too large, at {size:,} bytes" in large.cause
    assert (good.event.id, good.line) == ("next", large.line + 1)
    assert peak < HUGE


def test_a_cell_of_many_lines(save):
    cell = ("x" * 9_999 + "\n") * 900
    large, good = read_backlog([save(f'ts,id,launch,land,cost\n0,"{cell}",1,2,3\n0,next,1,2,3\n')])
    assert "runs to line 902, is too large" in large.cause
    assert (good.event.id, good.line) == ("next", 903)


def test_an_indented_object_of_many_lines(save):
    members = ('  "a": "' + "x" * 9_999 + '",\n') * 2000
    large, good = read_backlog([save(f'{{\n{members}  "ts": 0\n}}\n{GOOD}\n')])
    assert "the object is too large" in large.cause
    assert good.event.id == "next"


@pytest.mark.parametrize("start", ["", jsonl([flight("a")]), "ts,id\n"])
@pytest.mark.parametrize("blank", [b" ", b"\n"])
def test_a_gzip_of_endless_blanks_is_given_up_early(blank, start, save):
    member = gzip.compress(blank * (4 << 20))
    file = source.Source(save(gzip.compress(start.encode()) + member * 500))
    with pytest.raises(UsageError, match="too large"):
        run([file])
    assert file.position < file.size / 10


def test_a_file_of_nothing_readable_is_given_up(save, monkeypatch):
    monkeypatch.setattr(backlog, "_HOPELESS", 10)
    for junk in ("x\n", "{}\n"):
        causes = [item.cause for item in read_backlog([save(junk * 1000)])]
        assert len(causes) == 11
        assert sum("the rest is not read" in cause for cause in causes) == 1


def test_a_workbook_that_unpacks_to_too_much(save):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/workbook.xml", b" " * (20 << 20))
    with pytest.raises(UsageError, match="too large"):
        run([save(file.getvalue())])

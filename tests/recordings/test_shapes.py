"""Every shape, saved in every way, gives the result of a clean file."""

import base64
import codecs
import gzip
import json
import random

import pytest

from sortie.engine.headers import unwrap
from sortie.recordings import source
from sortie.recordings.backlog import Backlog
from tests.recordings.samples import DAY, dumped, flight, jsonl, read_backlog, run, sheet


def keyed(events):
    """Offset, key and value. The truck is in the key alone, so a lost key shows."""
    for offset, event in enumerate(events):
        yield offset, event["truck"], dumped({n: v for n, v in event.items() if n != "truck"})


def kcat(records):
    fixed = {"topic": "sortie.requests", "partition": 0, "tstype": "create", "ts": 1, "broker": 1}
    return jsonl(fixed | {"offset": o, "key": key, "payload": value} for o, key, value in records)


def rpk(records, indent=2):
    objects = (
        {"topic": "t", "key": key, "value": value, "timestamp": 1, "partition": 0, "offset": offset}
        for offset, key, value in records
    )
    full = ({name: value for name, value in o.items() if value is not None} for o in objects)
    return "".join(json.dumps(o, indent=indent, ensure_ascii=False) + "\n" for o in full)


def redpanda_console(records):
    def part(payload, encoding):
        return {"payload": payload, "encoding": encoding, "isPayloadNull": payload is None}

    messages = [
        {"partitionID": 0, "offset": offset, "timestamp": 1, "headers": []}
        | {"key": part(key, "text"), "value": part(value and json.loads(value), "json")}
        for offset, key, value in records
    ]
    return json.dumps(messages, indent=4, ensure_ascii=False)


def confluent_cloud(records):
    messages = [
        {"timestamp": 1, "timestampType": "CREATE_TIME", "partition": 0, "offset": offset}
        | {"key": key, "value": value and json.loads(value), "headers": []}
        for offset, key, value in records
    ]
    return json.dumps(messages, indent=2, ensure_ascii=False)


def confluent_csv(records):
    return sheet(
        [{"timestamp": 1, "partition": 0, "offset": o, "key": k, "value": v} for o, k, v in records]
    )


def kafbat(records, name="Value"):
    """A message's file leaves out a key or value that is null."""
    messages = ({name: value, "Offset": offset, "Key": key} for offset, key, value in records)
    rest = {"Partition": 0, "Headers": {}, "Timestamp": "2025-06-02T08:00:00.000Z"}
    full = ({name: part for name, part in m.items() if part is not None} | rest for m in messages)
    return "\n".join(json.dumps(message, indent="\t", ensure_ascii=False) for message in full)


def columns(records, before="CreateTime:1\tPartition:0\tOffset:{offset}\tNO_HEADERS\t{key}\t"):
    return "".join(
        before.format(offset=offset, key=key or "null") + (value or "null") + "\n"
        for offset, key, value in records
    )


WITH_TRUCKS = [(offset, None, dumped(event)) for offset, event in enumerate(DAY)]
FRAMED = [(offset, key, "\0\0\0\0\n" + value) for offset, key, value in keyed(DAY)]
INDENTED = [(o, key, json.dumps(json.loads(value), indent=2)) for o, key, value in keyed(DAY)]
DUMPS = [kcat, rpk, redpanda_console, confluent_cloud, confluent_csv, kafbat, columns]
OPENING = "The consumer rebalance protocol (KIP-848) is production-ready! Set group.protocol\n"
CLOSING = (
    "[2026-01-05 10:00:00,123] ERROR Error processing message, terminating consumer process: (x)\n"
    "org.apache.kafka.common.errors.TimeoutException\n"
    "\tat org.apache.kafka.tools.consumer.ConsoleConsumer.process(ConsoleConsumer.java:99)\n"
    "Processed a total of 8 messages\n"
)
SHAPES = {
    "lines": jsonl(DAY),
    "array": dumped(DAY),
    "indented array": json.dumps(DAY, indent="\t", ensure_ascii=False),
    "indented objects": "\n".join(json.dumps(event, indent=2) for event in DAY),
    "csv": sheet(DAY),
    "tsv": sheet(DAY, "\t"),
    "kcat": kcat(keyed(DAY)),
    "kcat, standard error too": kcat(keyed(DAY)) + "% Reached end of topic t [0] at offset 8\n",
    "kcat, schema ids": kcat(FRAMED),
    "rpk": rpk(keyed(DAY)),
    "rpk, compact": rpk(keyed(DAY), indent=None),
    "rpk, no keys": rpk(WITH_TRUCKS),
    "redpanda console": redpanda_console(keyed(DAY)),
    "redpanda console, no keys": redpanda_console(WITH_TRUCKS),
    "columns": columns(keyed(DAY)) + "Processed a total of 8 messages\n",
    "columns, with the log": OPENING + columns(keyed(DAY)) + CLOSING,
    "columns, key, with the log": OPENING + columns(keyed(DAY), "{key}\t") + CLOSING,
    "values, with the log": OPENING + jsonl(DAY) + CLOSING,
    "confluent cloud": confluent_cloud(keyed(DAY)),
    "confluent cloud, csv": confluent_csv(keyed(DAY)),
    "kafbat": kafbat(keyed(DAY)),
    "kafbat, before it had its name": kafbat(keyed(DAY), "Content"),
    "columns, key": columns(keyed(DAY), "{key}\t"),
    "columns, null key": columns(WITH_TRUCKS, "{key}\t"),
    "columns, time": columns(WITH_TRUCKS, "LogAppendTime:1\t"),
    "columns, headers": columns(WITH_TRUCKS, "Offset:{offset}\ta:1,b:2\t"),
    "columns, headers and key": columns(keyed(DAY), "a:1\t{key}\t"),
    "columns, schema ids": columns(FRAMED),
    "columns, key and schema ids": columns(FRAMED, "{key}\t"),
    "columns, indented values": columns(INDENTED),
    "values with schema id 58": "".join(f"\0\0\0\0:{dumped(event)}\n" for event in DAY),
    "json text sequence": "".join(f"\x1e{dumped(event)}\n" for event in DAY),
    "values with schema ids": "".join(f"\0\0\0\0\n{dumped(event)}\n" for event in DAY),
}
SAVINGS = {
    "utf-8": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: f"\n\n{text}\n\n".encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzipped utf-16 with crlf": lambda t: gzip.compress(t.replace("\n", "\r\n").encode("utf-16")),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_saved_in_each_way(shape, save, clean):
    for way, encode in SAVINGS.items():
        assert run([save(encode(SHAPES[shape]))]) == (clean, []), way


@pytest.mark.parametrize("shape", ["lines", "indented array", "csv", "rpk", "columns"])
def test_where_a_read_ends_does_not_matter(shape, save, clean, monkeypatch):
    monkeypatch.setattr(source, "CHUNK", 37)
    for way in ["crlf", "utf-16", "gzip"]:
        assert run([save(SAVINGS[way](SHAPES[shape]))]) == (clean, []), way


def test_an_array_on_one_line_may_be_longer_than_any_record(save, monkeypatch):
    monkeypatch.setattr(source, "CHUNK", 101)
    monkeypatch.setattr(source, "LONGEST_RECORD", 300)
    ids = ["é" * 20 + str(n) for n in range(200)]
    items = read_backlog([save(dumped([flight(id) for id in ids]))])
    assert [item.event.id for item in items] == ids


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_rarer_encodings(encoding, save, clean):
    assert run([save(jsonl(DAY).encode(encoding))]) == (clean, [])


@pytest.mark.parametrize(("shape", "line"), [("lines", 1), ("array", 1), ("csv", 2)])
def test_a_code_page_is_read_and_mentioned(shape, line, save, clean):
    outputs, [note] = run([save(SHAPES[shape].encode("cp1252"))])
    assert outputs == clean
    assert (note.kind, note.line) == ("doubt", line)
    assert "Windows-1252" in note.cause


@pytest.mark.parametrize("dump", DUMPS)
def test_a_dump_s_ties_go_by_offset(dump, save, clean):
    newest_first = list(keyed(DAY))[::-1]
    assert run([save(dump(newest_first[:5])), save(dump(newest_first[5:]))]) == (clean, [])


@pytest.mark.parametrize("dump", DUMPS)
def test_a_dump_of_each_topic(dump, save, clean):
    ticks = [(n, None, dumped({"type": "tick", "ts": DAY[0]["ts"] + n})) for n in range(9)]
    assert run([save(dump(ticks)), save(dump(keyed(DAY)))]) == (clean, [])


@pytest.mark.parametrize("dump", DUMPS)
def test_a_dump_s_values_are_not_tidied(dump, save):
    records = [(0, "t1", dumped(flight("a", cost="1.5"))), (1, "t1", None)]
    outputs, problems = run([save(dump(records))])
    assert outputs[0]["reason"] == "invalid"
    assert [problem.kind for problem in problems] == ["invalid", "unreadable"]
    assert "no value" in problems[1].cause


@pytest.mark.parametrize("dump", [kcat, columns])
def test_a_dump_s_bytes_are_not_mended(dump, save):
    value = dumped(flight("é"))
    [item] = read_backlog([save(dump([(0, "t1", value)]).encode("cp1252"))])
    assert (item.event, item.key, item.value) == (None, b"t1", value.encode("cp1252"))


def test_redpanda_console_s_raw_data_comes_first(save):
    value = dumped(flight("a")).encode()
    part = {"payload": "7b 22", "rawPayload": base64.b64encode(value).decode()}
    [item] = read_backlog([save(dumped([{"partitionID": 0, "offset": 0, "value": part}]))])
    assert item.value == value


def test_a_column_that_could_be_headers_or_the_key_is_mentioned(save):
    outputs, [note] = run([save(columns(keyed([flight("a", truck="depot:7")]), "{key}\t"))])
    assert outputs[0]["truck"] == "depot:7"
    assert "read as the key" in note.cause


@pytest.mark.parametrize("separator", [":", "|", ",", " ", " => ", ";"])
@pytest.mark.parametrize("records", [[*keyed(DAY)], WITH_TRUCKS, FRAMED, INDENTED])
def test_a_key_and_a_separator_before_each_value(records, separator, save, clean):
    text = columns(records, "{key}" + separator)
    outputs, [note] = run([save(f"% Auto-selecting Consumer mode\n{text}% Reached end of topic\n")])
    assert (outputs, note.kind) == (clean, "note")


def test_a_key_may_hold_its_separator(save):
    outputs, _ = run([save(columns(keyed([flight("a", truck="depot:7")]), "{key}:"))])
    assert outputs[0]["truck"] == "depot:7"


def test_a_tool_s_failure_is_passed_on(save, clean):
    outputs, [doubt] = run([save(kcat(keyed(DAY)) + "% ERROR: Local: All brokers are down\n")])
    assert (outputs, doubt.kind, doubt.line) == (clean, "doubt", len(DAY) + 1)


@pytest.mark.parametrize("write", [str, confluent_cloud, redpanda_console])
@pytest.mark.parametrize("name", ["drone", "Drone"])
def test_a_number_keeps_its_text(name, write, save):
    value = '{"type": "ground", "ts": 1, "drone": 777}'
    text = value.replace("drone", name) if write is str else write([(0, "t1", value)])
    [item] = read_backlog([save(text.replace("777", "2.50"))])
    assert item.event.drone == "2.50"


@pytest.mark.parametrize("broken", ['{"ts": 1, "stops": [', '{"id": "a', "hello", "[1]", "7"])
@pytest.mark.parametrize("position", [0, 3, len(DAY)])
def test_a_broken_line_is_named_and_costs_no_other(broken, position, save, clean):
    path = save(jsonl(DAY[:position]) + broken + "\n" + jsonl(DAY[position:]))
    outputs, [problem] = run([path])
    assert outputs == clean
    assert (problem.file, problem.line, problem.kind) == (path, position + 1, "unreadable")


def test_a_broken_object_in_an_indented_array_costs_no_other(save, clean):
    text = json.dumps([{"stops": [{"at": "?"}, {"at": 1}]}, *DAY], indent=2).replace('"?"', "?")
    outputs, [problem] = run([save(text)])
    assert (outputs, problem.line) == (clean, 2)


def test_lines_are_counted_across_reads(save):
    path = save(jsonl(flight(n) for n in range(3000)) + "\n" + "oops\n")
    assert [problem.line for problem in run([path])[1]] == [3002]


def test_an_array_that_is_cut_short(save, clean):
    outputs, [problem] = run([save(dumped(DAY)[:-1])])
    assert outputs == clean
    assert "never closed" in problem.cause


@pytest.mark.parametrize("shape", ["lines", "csv"])
def test_a_gzip_file_that_is_cut_short(shape, save, clean):
    outputs, [problem] = run([save(gzip.compress(SHAPES[shape].encode())[:-4])])
    assert outputs == clean
    assert "cut short" in problem.cause


@pytest.mark.parametrize("deep", ['{"a":' * 5000, '{"stops":[' * 400 + "]}" * 400, "[" * 5000])
def test_deep_nesting_is_one_unreadable_record(deep, save, clean):
    outputs, [problem] = run([save(jsonl(DAY) + deep)])
    assert (outputs, problem.line) == (clean, len(DAY) + 1)


@pytest.mark.parametrize("shape", SHAPES)
def test_damage_anywhere_is_reported_and_never_raised(shape, save):
    rng = random.Random(shape)
    scraps = [
        b"",
        b"\xff",
        b"\\udc80",
        b"\\ud800",
        b"1e999",
        b"9" * 5000,
        *(bytes([c]) for c in b'\0\n\t"{}[],;'),
    ]
    for _ in range(30):
        text = bytearray(SHAPES[shape].encode())
        for _ in range(3):
            at = rng.randrange(len(text))
            text[at : at + rng.randrange(4)] = rng.choice(scraps)
        outputs, problems = run([save(bytes(text))])
        assert problems or sum("request" in output for output in outputs) >= 5, bytes(text)


@pytest.mark.parametrize("nothing", ["", "\n\n", "[]", "ts,id\n", gzip.compress(b"", mtime=0)])
def test_an_empty_recording(nothing, save):
    outputs, [doubt] = run([save(nothing)])
    assert (outputs, doubt.kind, doubt.cause) == ([], "doubt", "it holds no events")


def with_headers(dump, name, write):
    """Each record as the tool prints it, with its headers in that tool's form."""

    def records(rows):
        for offset, (headers, value) in enumerate(rows):
            record = json.loads(dump([(offset, "t1", value)]))
            yield (record[0] if isinstance(record, list) else record) | {name: write(headers)}

    return lambda rows: jsonl(records(rows))


def listed(headers, wrap=lambda text: text):
    return [{"key": name, "value": wrap(text)} for name, text in headers.items()]


def printed(layout):
    return lambda rows: "".join(
        layout % (",".join(map(":".join, headers.items())), value) for headers, value in rows
    )


WITH_HEADERS = {
    "kcat": with_headers(kcat, "headers", lambda h: [part for pair in h.items() for part in pair]),
    "rpk": with_headers(rpk, "headers", listed),
    "redpanda console": with_headers(
        redpanda_console, "headers", lambda h: listed(h, lambda text: {"payload": text})
    ),
    "confluent cloud": with_headers(confluent_cloud, "headers", listed),
    "confluent cloud, csv": lambda rows: sheet(
        [{"partition": 0, "offset": 0, "value": v, "headers": listed(h)} for h, v in rows]
    ),
    "kafbat": with_headers(kafbat, "Headers", dict),
    "columns": printed("%s\t%s\n"),
    "columns, with the key": printed("Partition:0\t%s\tt1\t%s\n"),
    "columns, with a separator": printed("%s|t1|%s\n"),
}


@pytest.mark.parametrize("tool", WITH_HEADERS)
def test_a_cloud_event_s_type_and_time_may_be_headers(tool, save):
    order = dumped({"id": "a", "launch": 60_000, "land": 90_000, "cost": 1})
    rows = [
        ({"ce_id": "7", "ce_time": f"1970-01-01T00:00:0{n}Z", "ce_type": f"shop.{kind}.v1"}, order)
        for n, kind in [(1, "request"), (2, "cancel")]
    ]
    [cancellation, _], _ = run([save(WITH_HEADERS[tool](rows))])
    assert (cancellation["type"], cancellation["ts"]) == ("cancellation", 2000)
    assert cancellation["truck"] in ("t1", "default")


@pytest.mark.parametrize("tool", WITH_HEADERS)
def test_a_dump_keeps_a_trace_context_for_publish(tool, save):
    headers = {"traceparent": "00-1-2-01", "tracestate": "a=1,b=2", "ce_id": "7"}
    with Backlog([save(WITH_HEADERS[tool]([(headers, dumped(flight("a")))]))]) as backlog:
        [item] = backlog
    assert [(name, text.decode()) for name, text in unwrap(item.value)[0]] == [*headers.items()]


def test_a_dumped_record_with_several_events_is_named(save):
    _, [problem] = run([save(kcat([(0, "t1", jsonl([flight("a"), flight("b")]))]))])
    assert "holds several events" in problem.cause

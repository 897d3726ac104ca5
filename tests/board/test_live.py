"""`sortie board` on real Kafka, in a real browser."""

import asyncio
import json

from aiokafka import AIOKafkaProducer
from playwright.async_api import async_playwright, expect

from tests.board.watching import event, tick
from tests.kafka.harness import Cluster, until
from tests.recordings.samples import T, flight, place
from tests.report.browsing import QUIET

MARKUP = '<img src=x onerror="alert(1)">/&'
PATIENCE = 40_000


async def test_a_parcel_goes_from_promised_to_delivered_with_no_reload(
    bootstrap, prefix, tmp_path, tool
):
    stops = [{"at": T + at, "until": T + at + 60_000, "x": 0, "y": 0} for at in (60_000, 400_000)]
    truck = event("truck", T, stops=stops, policy="lookahead", promise=True, drones=["A"])
    order = place(MARKUP, T, x=0, y=1500)
    async with Cluster(bootstrap, prefix, tmp_path) as cluster, async_playwright() as playwright:
        board = cluster.background("board.log", "board", "--port", "0")
        browser = await playwright.chromium.launch(executable_path=tool("chromium"), args=QUIET)
        page, trouble = await browser.new_page(), []
        for kind in ("pageerror", "dialog"):
            page.on(kind, lambda what: trouble.append(what))

        async def shows(selector, text):
            await expect(page.locator(selector)).to_contain_text(text, timeout=PATIENCE)

        port = await until(lambda: board.port, "the board's address")
        await page.goto(f"http://127.0.0.1:{port}")
        page.on("load", lambda _: trouble.append("a reload"))
        await shows("#trouble", "start `sortie run`")

        await cluster.create("journal", 2, max_message_bytes=200)  # So that frames are cut.
        worker = await cluster.start("--partitions", 2)
        others = [flight("b", T, T + 900_000, T + 990_000, truck=f"u{n}") for n in range(4)]
        await cluster.send(truck, order, *others, tick(T))
        await expect(page.locator("#trucks a")).to_have_count(5, timeout=PATIENCE)
        await page.locator("#trucks a", has_text="t1").click()
        await shows("#parcels table", "promised")

        await cluster.send(tick(T + 130_000))
        await shows("#parcels table", "aloft")
        await expect(page.locator("#map .drone")).to_be_visible()
        await expect(page.locator("#timeline .now")).to_be_attached()
        await page.locator("#to-driver").click()
        await shows("#sheet", "Recover drone A")
        await page.locator("#to-truck").click()

        await cluster.send(tick(T + 300_000))
        await shows("#parcels table", "delivered, assumed")
        confirmation = event("flight", T + 300_001, id=MARKUP, state="delivered")
        await cluster.send(confirmation, tick(T + 300_001))
        await shows("#parcels table", "delivered, confirmed")
        before = json.loads(board.get("/api/trucks/t1")[1])

        assert await asyncio.gather(board.stop(), worker.stop()) == [0, 0]
        await shows("#trouble", "Cut off")
        written = [len(await cluster.read(name)) for name in ("journal", "state")]
        async with AIOKafkaProducer(bootstrap_servers=bootstrap, transactional_id=prefix) as other:
            await other.begin_transaction()  # As a worker's is, halfway through a checkpoint.
            await other.send_and_wait(cluster.topic("state"), b"half", b"0", partition=0)
            board = cluster.background("again.log", "board", "--port", str(port))
            await board.logs("caught up with 5 trucks")
            await other.abort_transaction()
        await expect(page.locator("#clock")).not_to_contain_text("cut off", timeout=PATIENCE)
        assert json.loads(board.get("/api/trucks/t1")[1]) == before
        assert [len(await cluster.read(name)) for name in ("journal", "state")] == written

        await page.locator("#to-fleet").click()
        await shows("#name", "The fleet")
        await page.locator("#find").fill("<img")
        await page.locator("#found").get_by_role("link", name=MARKUP).click()
        await shows("#parcel h3", MARKUP)
        await shows("#parcel .story", "Assigned to drone A")
        await expect(page.locator("img")).to_have_count(0)

        await cluster.delete("journal")
        await shows("#trouble", f"no topic {prefix}.journal")
        await browser.close()
    assert not trouble

"""The report in a real browser. Every test also fails on a console error or a request."""

import re
from math import asinh, pi, radians, tan
from urllib.parse import urlsplit

import msgspec
import pytest
from playwright.sync_api import expect, sync_playwright

from sortie.cli import main
from sortie.report.page import Tiles, live
from tests.board.watching import Watcher, event, rig_of
from tests.recordings.samples import DAY, T, flight, jsonl, place
from tests.report.browsing import QUIET
from tests.scheduler.days import order, route


@pytest.fixture(scope="module")
def browser(tool):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=tool("chromium"), args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Opens the report of some events, or of a file."""
    page = browser.new_page(viewport={"width": 1360, "height": 1300}, has_touch=True)
    report, trouble = tmp_path / "report.html", []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("request", lambda r: r.url.startswith(report.as_uri()) or trouble.append(r.url))

    def show(recording, *flags):
        if isinstance(recording, list):
            (tmp_path / "day").write_text(jsonl(recording), encoding="utf-8")
            recording = tmp_path / "day"
        main(["replay", str(recording), *flags, "--report", str(report)])
        page.goto(report.as_uri())
        return page

    yield show
    page.close()
    assert not trouble


def figures(page):
    names, values = (page.locator(f"#figures {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return dict(zip(names, values, strict=True))


def point_at(page, locator):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    return x, y


def test_it_opens_on_the_fleet_with_every_rejection_and_leads_to_each_day(show):
    page = show(DAY)
    fleet = {"parcels delivered": "4 of 6", "drones": "4", "lower bound": "4"}
    assert figures(page).items() >= fleet.items()
    expect(page.locator("#rejections td[data-name=truck]")).to_have_text(["Köln", "t2"])
    expect(page.locator("#timeline-card")).to_be_hidden()

    page.locator("#trucks a", has_text="Köln").click()
    expect(page.locator("#name")).to_have_text("Köln")
    assert figures(page).items() >= {"drones": "3", "parcels delivered": "3 of 4"}.items()
    expect(page.locator("#timeline .bar")).to_have_count(3)
    expect(page.locator("#usage")).to_contain_text("at least 3 for these flights")
    expect(page.locator("#map .route")).to_be_visible()
    expect(page.locator("#rejections table")).to_contain_text("by 08:01:01")

    page.locator("#next").click()
    expect(page.locator("#rejections table")).to_contain_text("no_drone")
    expect(page.locator("#map-card")).to_be_hidden()


def test_it_says_where_other_flights_may_beat_the_lower_bound(show):
    placed = [route((100, 0, 0, 900), (1000, 0, 0)), order("a", 600, 0), order("b", 0, 600)]
    page = show(placed)
    hint = page.get_by_text("lookahead may choose flights that need fewer")
    expect(page.locator("#usage")).to_contain_text("at least 2 for these flights")
    expect(hint).to_be_visible()

    assert figures(show(placed, "--policy", "lookahead"))["drones"] == "1"
    expect(hint).to_be_hidden()

    show([event("request", 0, id=id, launch=1000, land=2000, cost=1) for id in "ab"])
    expect(page.locator("#usage")).to_contain_text("at least 2 for these flights")
    expect(hint).to_be_hidden()


@pytest.mark.parametrize(
    "id", ["<script>", "</script><img src=x onerror=alert(1)>", "<!--<script>"]
)
def test_ids_stay_text(id, show):
    offer = {"type": "drone", "ts": 1, "truck": id, "drone": id, "battery": 9}
    events = [flight(id, truck=id), place(id + "2", 0, id, x=0, y=0), offer, {"type": id}]
    page = show([*events, flight("b", truck="z")], "--policy", "variable-size")
    expect(page.locator("#rejections td[data-name=truck]").filter(has_text=id)).to_have_text(id)
    page.locator("#trucks a", has_text=id).click()
    expect(page.locator("#name")).to_have_text(id)
    expect(page.locator("#rejections")).to_contain_text(id + "2")
    expect(page.locator("#problems")).to_contain_text(id)
    point_at(page, page.locator("#timeline .bar"))
    expect(page.locator("#tip")).to_contain_text(f"Request {id}, drone {id}")
    expect(page.locator("img, script:not([type])")).to_have_count(0)


def test_zooming_and_following(show):
    page = show([*DAY[:1], *DAY[2:5]])
    page.mouse.click(*point_at(page, page.locator("#timeline .bar").last))
    expect(page.locator("#parcel h3")).to_have_text("Parcel near")
    expect(page.locator("#map .chosen").first).to_be_visible()
    x, y = point_at(page, page.locator("#timeline .bar").last)
    page.mouse.down()
    page.mouse.move(x + 200, y)
    page.mouse.up()
    expect(page.locator("#timeline .bar")).to_have_count(1)
    page.locator("#reset").click()
    expect(page.locator("#timeline .bar")).to_have_count(3)

    whole = page.locator("#map").inner_html()
    page.locator("#map").dblclick()
    assert page.locator("#map").inner_html() != whole
    page.locator("#whole-map").click()
    assert page.locator("#map").inner_html() == whole


def test_thousands_of_flights_and_many_trucks_keep_the_page_small(show):
    crowd = [flight(n, truck="big") for n in range(5000)]
    crowd += [flight(f"dear{n}", cost=9999, truck="big") for n in range(1000)]
    page = show(crowd + [flight("a", truck=f"t{n}") for n in range(1000)])
    page.locator("#trucks a", has_text="big").click()
    expect(page.locator("#timeline")).to_be_visible()
    assert page.locator("main *").count() < 2500
    page.locator("#rows").evaluate("rows => rows.scrollTo(0, rows.scrollHeight)")
    expect(page.locator("#in-sight")).to_contain_text("to 5,000 of 5,000")
    page.locator("#rejections").get_by_text("Show more").click()
    expect(page.locator("#rejections tr")).to_have_count(211)
    page.get_by_role("link", name="The fleet").click()
    page.locator("#filter").fill("t999")
    expect(page.locator("#trucks a")).to_have_count(1)
    page.locator("#trucks a").click()
    expect(page.locator("#name")).to_have_text("t999")


def test_rough_days(show, tmp_path):
    flags = "--trucks 1 --days 2 --delays 0.3 --groundings 0.1 --cancellations 0.2 --notice 300"
    path = tmp_path / "simulated"
    main(["simulate", *flags.split(), "--swap", "60", "--battery", "600", "--output", str(path)])
    page = show(path)
    expect(page.locator("#about")).to_contain_text("1 truck, 2 truck days")
    page.locator("#trucks a").first.click()
    for kind in (".swap", ".diverted", ".grounded"):
        expect(page.locator(f"#timeline {kind}").first).to_be_attached()
    page.locator("#changes button", has_text="revocation").click()
    assert set(page.locator("#changes td:nth-child(2)").all_inner_texts()) == {"revocation"}


@pytest.mark.parametrize(
    ("events", "flags", "text"),
    [
        ([], [], "nothing to schedule"),
        ([place("a", 0, x=1, y=1)], [], "no_route"),
        ([flight("a", launch=0)], ["--leave-open"], "still open"),
        ([flight("a", cost=0, launch=0, land=253_402_300_799_999)], [], "Lowest landing"),
    ],
)
def test_bare_days(events, flags, text, show):
    assert text in show(events, *flags).locator("main").inner_text()


@pytest.mark.parametrize(("day", "trucks", "drones"), [("mfstsp", 10, 185), ("grubhub", 5, 1380)])
def test_the_public_days(day, trucks, drones, show, shared):
    page = show(shared / "days" / f"{day}.jsonl")
    assert (page.locator("#trucks a").count(), figures(page)["drones"]) == (trucks, f"{drones:,}")
    page.locator("#trucks a").last.click()
    expect(page.locator("#timeline .bar").first).to_be_visible()


def test_times_are_those_of_the_zone_that_was_asked_for(show):
    page = show(DAY, "--timezone", "Asia/Kolkata")
    expect(page.locator("#about")).to_contain_text("times in Asia/Kolkata")
    expect(page.locator("#rejections table")).to_contain_text("by 13:31:01")


def promising_day():
    """One promise is kept by a drone that must wait for the truck, and one falls with the drone."""
    stops = [{"at": at, "until": at + 30_000, "x": 0, "y": 0} for at in (60_000, 400_000, 900_000)]
    aircraft = {"climb": 10, "descent": 10, "watts": {"cruise": 360}}
    truck = {"aircraft": aircraft, "battery": 200, "reserve": 0.2, "launch_time": 10}
    truck |= {"policy": "lookahead", "promise": True, "drones": ["A"], "stops": stops}
    return [
        {"type": "truck", "ts": 0, "truck": "t1", **truck},
        place("kept", 1, x=1000, y=0, due=200_000),
        place("lost", 2, x=1000, y=0, earliest=450_000),
        {"type": "ground", "ts": 100_000, "truck": "t1", "drone": "A"},
    ]


def test_a_real_day_shows_waiting_dwell_pads_the_reserve_and_promises(show):
    page = show(promising_day())
    assert figures(page).items() >= {"promises broken": "1 of 2"}.items()
    for kind in (".wait", ".dwell", ".pad", ".reserve"):
        expect(page.locator(f"#timeline {kind}").first).to_be_attached()
        expect(page.locator(f".key{kind}")).to_be_visible()
    point_at(page, page.locator("#timeline .wait"))
    expect(page.locator("#tip")).to_contain_text("promised by 00:03:20")
    expect(page.locator("#tip")).to_contain_text("Waits about 2 min")
    page.locator("#rejections button", has_text="broken promise").click()
    expect(page.locator("#rejections td[data-name=request]")).to_have_text("lost")


def test_a_tracked_truck_is_drawn_against_its_timetable_with_what_was_reported(show):
    stops = [{"at": at, "until": at + 30_000, "x": 0, "y": 0} for at in (60_000, 400_000)]
    page = show(
        [
            event("truck", 0, tracked=True, stops=stops, recovery_time=15, pads=3),
            *(place(id, 0, x=2000, y=0) for id in "abc"),
            event("arrival", 180_000, stop=0),
            event("departure", 215_000, stop=0),
            event("flight", 380_000, id="a", state="delivered"),
            event("flight", 380_000, id="b", state="failed"),
            event("arrival", 420_000, stop=1),
            event("departure", 600_000, stop=1),
        ]
    )
    assert (
        figures(page).items() >= {"parcels delivered, 1 confirmed": "2 of 3", "failed": "1"}.items()
    )
    for kind, count in {"dwell": 2, "stood": 2, "held": 1, "confirmed": 1, "failed": 1}.items():
        expect(page.locator(f"#timeline .{kind}")).to_have_count(count)
    states = ["failed", "delivered, confirmed", "delivered, assumed"]
    expect(page.locator("#parcels td[data-name=state]")).to_have_text(states)
    point_at(page, page.locator("#timeline .stood").first)
    expect(page.locator("#tip")).to_contain_text("Arrived 00:03:00, 2 min late")


def test_nothing_is_wider_than_a_phone(show):
    page = show([*promising_day(), flight("x" * 200, truck="y" * 200, cost=9999)])
    page.set_viewport_size({"width": 360, "height": 740})
    for link, name in (
        ("#trucks a >> nth=0", "t1"),
        ("#next", "y" * 200),
        ("#to-fleet", "The fleet"),
    ):
        page.locator(link).click()
        expect(page.locator("#name")).to_have_text(name)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_on_a_phone_a_flight_can_be_read_and_picked(show):
    hours = [flight(f"p{n}", 0, n * 600_000 + 1, n * 600_000 + 300_000) for n in range(48)]
    page = show(hours)
    page.set_viewport_size({"width": 390, "height": 740})
    expect(page.locator("#timeline .id").first).to_have_text("p0")
    page.locator("#later").tap()
    expect(page.locator("#timeline .id").first).not_to_have_text("p0")
    name, bar = page.locator("#timeline .id").nth(1).text_content(), page.locator("#timeline .bar")
    assert bar.nth(1).bounding_box()["width"] >= 44
    page.touchscreen.tap(*point_at(page, page.locator("#timeline .id").nth(1)))
    expect(page.locator("#parcel h3")).to_have_text(f"Parcel {name}")


def test_a_parcel_is_found_by_its_id_and_a_stop_by_its_number(show):
    page = show([*promising_day(), flight("other", truck="t2")])
    page.locator("#find").fill("KEP")
    page.locator("#found").get_by_role("link", name="kept").click()
    expect(page.locator("#parcel .story")).to_contain_text("Promised by 00:03:20")
    expect(page.locator("#map text.stop")).to_have_text(["0"])  # The others are at the same place.
    page.mouse.click(*point_at(page, page.locator("#timeline .on-dwell").last))
    expect(page.locator("#sheet")).to_contain_text("Stop 1")
    expect(page.locator("#sheet li")).to_contain_text(["Recover drone A"])
    page.locator("#sheet").get_by_role("link", name="Stop 0").click()
    expect(page.locator("#sheet li")).to_contain_text(["Launch drone A"])


def test_streets_come_only_from_the_server_that_is_named(browser):
    """Nothing is served: the browser's requests are answered here."""
    fleet = Watcher(rig_of(*DAY, {"type": "tick", "ts": T + 9})).fleet
    tiles = Tiles("http://localhost/tiles/{z}/{x}/{y}.png", "http://localhost", "© <Us>")
    answers = {"/api/status": fleet.status(), "/api/trucks/K%C3%B6ln": fleet.day("Köln")}
    page = browser.new_page()

    def answer(route):
        path = urlsplit(route.request.url).path
        body = msgspec.json.encode(answers[path]) if path in answers else live("a", tiles=tiles)
        route.fulfill(body=body, content_type="text/html")

    page.route("**", answer)
    with page.expect_request("**/tiles/**"):
        page.goto("http://localhost/#truck=Köln")
    expect(page.locator("#credit")).to_have_text("© <Us>")
    # The first stop lies in its own tile, where Web Mercator puts it.
    z = int(page.locator("#map image").first.get_attribute("href").split("/")[-3])
    x, y = (186.95 / 360 * 2**z, (1 - asinh(tan(radians(50.93))) / pi) / 2 * 2**z)
    tile = page.locator(f'#map image[href$="/{z}/{int(x)}/{int(y)}.png"]')
    left, top, side = (float(tile.get_attribute(name)) for name in ("x", "y", "width"))
    drawn = re.match(r"M([\d.]+),([\d.]+)", page.locator("#map .route").get_attribute("d")).groups()
    assert [*map(float, drawn)] == pytest.approx([left + x % 1 * side, top + y % 1 * side], abs=1.5)
    page.close()


def test_routine_notes_are_no_problems(show):
    page = show("examples/stops.csv", "examples/orders.csv", "--timezone", "Europe/Berlin")
    expect(page.locator("#notes li").first).to_be_attached()
    expect(page.locator("#problems")).to_have_count(0)

"""The report in a real browser. Every test also fails on a console error or a request."""

import pytest
from playwright.sync_api import expect, sync_playwright

from sortie.cli import main
from sortie.cli.replay import write_report
from tests.recordings.samples import DAY, flight, jsonl, place

QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"


@pytest.fixture(scope="module")
def browser(tool):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=tool("chromium"), args=QUIET.split())


@pytest.fixture
def show(browser, tmp_path):
    """Opens the report of some events, or of a file."""
    page = browser.new_page(viewport={"width": 1360, "height": 1300})
    report, trouble = tmp_path / "report.html", []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("request", lambda r: r.url.startswith(report.as_uri()) or trouble.append(r.url))

    def show(recording, *flags):
        if isinstance(recording, list):
            (tmp_path / "day").write_text(jsonl(recording), encoding="utf-8")
            recording = tmp_path / "day"
        if flags:
            main(["replay", str(recording), "--report", str(report), *flags])
        else:
            write_report(recording, report)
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


def test_a_day_shows_its_figures_charts_and_rejections(show):
    page = show(DAY)
    expect(page.locator("#fleet")).to_contain_text("2 trucks · 4 drones · lower bound 4")
    assert figures(page).items() >= {"drones": "3", "flights": "3", "rejected": "1"}.items()
    expect(page.locator("#timeline .bar")).to_have_count(3)
    expect(page.locator("#usage")).to_contain_text("at least 3")
    expect(page.locator("#map .route")).to_be_visible()
    expect(page.locator("#rejections table")).to_contain_text("the customer by 08:01:01")

    page.locator("#trucks button", has_text="t2").click()
    expect(page.locator("#rejections table")).to_contain_text("no_drone")
    expect(page.locator("#map-card")).to_be_hidden()


@pytest.mark.parametrize(
    "id", ["<script>", "</script><img src=x onerror=alert(1)>", "<!--<script>"]
)
def test_ids_stay_text(id, show):
    offer = {"type": "drone", "ts": 1, "truck": id, "drone": id, "battery": 9}
    events = [flight(id, truck=id), place(id + "2", 0, id, x=0, y=0), offer, {"type": id}]
    page = show(events, "--policy", "variable-size")
    expect(page.locator("#truck")).to_have_text(id)
    expect(page.locator("#trucks")).to_contain_text(id)
    expect(page.locator("#rejections")).to_contain_text(id + "2")
    expect(page.locator("#problems")).to_contain_text(id)
    point_at(page, page.locator("#timeline .bar"))
    expect(page.locator("#tip")).to_contain_text(f"Request {id}, drone {id}")
    expect(page.locator("img, script:not([type])")).to_have_count(0)


def test_zooming_and_following(show):
    page = show([*DAY[:1], *DAY[2:5]])
    x, y = point_at(page, page.locator("#timeline .bar").last)
    page.mouse.click(x, y)
    expect(page.locator("#map .chosen").first).to_be_visible()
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
    assert page.locator("main *, nav *").count() < 2500
    page.locator("#rows").evaluate("rows => rows.scrollTo(0, rows.scrollHeight)")
    expect(page.locator("#in-sight")).to_contain_text("to 5,000 of 5,000")
    page.get_by_text("Show more").click()
    expect(page.locator("#rejections tr")).to_have_count(211)
    page.locator("#filter").fill("t999")
    page.locator("#trucks button").click()
    expect(page.locator("#truck")).to_have_text("t999")


def test_rough_days(show, tmp_path):
    flags = "--trucks 1 --days 2 --delays 0.3 --groundings 0.1 --cancellations 0.2 --notice 300"
    path = tmp_path / "simulated"
    main(["simulate", *flags.split(), "--swap", "60", "--battery", "600", "--output", str(path)])
    page = show(path)
    expect(page.locator("#fleet")).to_contain_text("1 truck, 2 truck days")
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
        ([flight("a", cost=0, launch=0, land=253_402_300_799_999)], [], "Battery left"),
    ],
)
def test_bare_days(events, flags, text, show):
    assert text in show(events, *flags).locator("main").inner_text()


@pytest.mark.parametrize(("day", "trucks", "drones"), [("mfstsp", 10, 185), ("grubhub", 5, 1380)])
def test_the_public_days(day, trucks, drones, show, shared):
    page, counts = show(shared / "days" / f"{day}.jsonl"), []
    for button in page.locator("#trucks button").all():
        button.click()
        expect(button).to_have_attribute("aria-pressed", "true")
        counts.append(int(figures(page)["drones"]))
    assert (len(counts), sum(counts)) == (trucks, drones)

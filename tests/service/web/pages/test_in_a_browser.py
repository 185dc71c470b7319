import re
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

from db.tables import BasinRow
from tests.harness.waiting import lacking, wait_for
from tests.service.live_web import TOKEN
from tests.service.valley import HOSTILE_NAME

OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
SHOW_IMAGES = """Promise.all([...document.images].filter(image => image.checkVisibility()).map(image => {
    image.loading = "eager";
    return image.decode().then(() => image.currentSrc);
}))"""
# The text whose contrast with its background is under WCAG's 4.5 to 1.
FAINT_TEXT = """() => {
    const channels = colour => colour.match(/[\\d.]+/g).map(Number);
    const light = colour => channels(colour).slice(0, 3).map(value => ((value / 255 + 0.055) / 1.055) ** 2.4)
        .reduce((sum, value, at) => sum + value * [0.2126, 0.7152, 0.0722][at], 0.05);
    const behind = element => {
        const colour = getComputedStyle(element).backgroundColor;
        return channels(colour)[3] === 0 ? behind(element.parentElement) : colour;
    };
    return [...document.querySelectorAll("body *")]
        .filter(element => [...element.childNodes].some(node => node.nodeType === 3 && node.data.trim()))
        .filter(element => {
            const ratio = light(getComputedStyle(element).color) / light(behind(element));
            return Math.max(ratio, 1 / ratio) < 4.5;
        })
        .map(element => element.outerHTML);
}"""

# The words of letters alone that lie on two lines.
BROKEN_WORDS = """() => {
    const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), range = new Range(), broken = [];
    while (texts.nextNode()) {
        if (!texts.currentNode.parentElement.checkVisibility()) continue;
        for (const word of texts.currentNode.data.matchAll(/(?<!\\S)\\p{L}+(?!\\S)/gu)) {
            range.setStart(texts.currentNode, word.index);
            range.setEnd(texts.currentNode, word.index + word[0].length);
            const tops = [...range.getClientRects()].filter(box => box.width > 1).map(box => Math.round(box.top));
            if (new Set(tops).size > 1) broken.push(word[0]);
        }
    }
    return broken;
}"""


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        lacking("Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def page(browser, web):
    """Fails the test on any complaint of the browser's, such as a broken policy, and on any request elsewhere."""
    address, complaints = f"http://127.0.0.1:{web.port}", []
    credentials = {"username": "anyone", "password": TOKEN}
    with browser.new_context(base_url=address, locale="en-GB", http_credentials=credentials) as context:
        opened = context.new_page()
        opened.on("console", lambda message: complaints.append(message.text))
        opened.on("pageerror", lambda error: complaints.append(error.message))
        opened.on(
            "request", lambda sent: sent.url.startswith((address, "data:", "file:")) or complaints.append(sent.url)
        )
        yield opened
    assert complaints == []


def tab_to(page, selector):
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") != "none"
            return
    pytest.fail(f"the keyboard does not reach {selector}")


def test_every_page_is_legible_and_fits_every_screen(page, stored):
    with stored.write() as session:
        session.get(BasinRow, "dam").name = "Embalse de Camporredondo y Valdecaballeros"
    for path in ("/?lang=es", "/basins/dry", "/alerts", "/operations", "/bulletin?system=dry"):
        page.goto(path)
        assert page.locator("html").get_attribute("lang") == "es"
        assert HOSTILE_NAME in page.locator("main").inner_text()
        assert page.evaluate(FAINT_TEXT) == []
        for width in (320, 1001, 1280):
            page.set_viewport_size({"width": width, "height": 600})
            assert page.evaluate("document.documentElement.scrollWidth") <= width, (path, width)
            assert page.evaluate(BROKEN_WORDS) == [], (path, width)


def test_a_phone_gets_narrow_charts_and_can_ask_what_if(page):
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto("/basins/dam")
    page.get_by_label("What if the demand").fill("1.5")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert page.get_by_role("columnheader", name="+1.5 hm³").is_visible()
    expect(page.locator(".drawing canvas")).to_have_count(page.locator("figure.chart").count())
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.evaluate(FAINT_TEXT) == []


def test_a_private_service_is_searched_and_an_alert_acknowledged_by_keyboard_alone(page, web, stored):
    web.on(stored, private_reads=True)
    page.goto("/")
    tab_to(page, "[name=q]")
    with page.expect_navigation():
        page.keyboard.type("rio\n")
    tab_to(page, ".count a")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    tab_to(page, ".notice a")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    tab_to(page, "[name=name]")
    page.keyboard.type("Inés")
    tab_to(page, "[name=token]")
    with page.expect_navigation():
        page.keyboard.type(f"{TOKEN}\n")
    assert page.url.endswith("/alerts?basin=dry")
    tab_to(page, "[type=checkbox]")
    page.keyboard.press("Space")
    tab_to(page, "main button")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert "Acknowledged by Inés" in page.locator("main").inner_text()


def test_a_chart_gives_its_values_on_hover_and_by_keyboard(page, web):
    months = web.json("basins/dam/forecast")["monthly"]
    page.goto("/basins/dam?lang=es")
    chart, readout = page.locator("#months .drawing"), page.locator("#months .readout")
    chart.hover(position={"x": chart.bounding_box()["width"] - 15, "y": 100})
    expect(readout).to_contain_text("mayo de 1997")
    page.locator("#months button").focus()
    page.keyboard.press("Tab")
    for key in ("Home", "PageDown", "ArrowRight"):
        page.keyboard.press(key)
    expect(readout).to_contain_text("julio de 1996")
    expect(readout).to_contain_text(f"Previsión central {months[1]['p50_hm3']:#.3g}".replace(".", ","))
    page.get_by_label("Comparar con").select_option("1983")
    page.locator("#months button").click()
    expect(page.locator("#year .legend")).to_contain_text("1983/84")


def test_with_no_script_the_charts_are_pictures(browser, web):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        with page.expect_response(re.compile(r"fan\.svg")) as answer:
            page.goto(f"http://127.0.0.1:{web.port}/basins/dry")
        assert answer.value.ok


def test_the_map_needs_no_network_and_leads_to_a_basin(page):
    page.goto("/")
    page.wait_for_selector(".map[data-drawn]")
    spot = page.get_by_role("link", name="Genil en Canales: ")
    spot.focus()
    expect(page.locator(".leaflet-tooltip")).to_contain_text("Jun–Aug 1996")
    spot.click()
    expect(page.locator("h1")).to_have_text("Genil en Canales")


def test_tiles_come_from_the_operators_address_and_another_site_cannot_post(browser, web, stored):
    """A second port on this machine stands in for both."""
    asked = []

    class Elsewhere(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(f"<html><form method=post action={ours}/alerts><button name=alert value=1>".encode())

    ours = f"http://127.0.0.1:{web.port}"
    with ThreadingHTTPServer(("127.0.0.1", 0), Elsewhere) as server, browser.new_context() as context:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        theirs, page = f"http://127.0.0.1:{server.server_port}", context.new_page()
        web.on(stored, map_tiles=theirs + "/{z}/{x}/{y}.png", map_credit="<b>Our maps")
        name, value = web.sign_in()["Cookie"].split("=")
        context.add_cookies([{"name": name, "value": value, "url": ours}])
        page.goto(ours)
        expect(page.locator(".leaflet-control-attribution")).to_have_text("<b>Our maps")
        wait_for(lambda: "/8/125/99.png" in asked, "the basin's tile")
        page.goto(theirs)
        page.locator("button").click()
        expect(page.locator("main")).to_contain_text("came from another site")
        server.shutdown()


def test_the_downloaded_bulletin_opens_from_disk_and_prints_decision_summary_and_two_basins_on_three_pages(
    page, web, tmp_path
):
    (path := tmp_path / "bulletin.html").write_bytes(web.get("/bulletin", download=1).content)
    page.goto(path.as_uri())
    assert len(page.evaluate(SHOW_IMAGES)) == 4
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 3

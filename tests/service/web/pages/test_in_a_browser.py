import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.harness.waiting import lacking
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


def test_every_page_is_legible_and_fits_every_screen(page):
    for path in ("/?lang=es", "/basins/dry", "/alerts", "/operations", "/bulletin?system=dry"):
        page.goto(path)
        assert page.locator("html").get_attribute("lang") == "es"
        assert HOSTILE_NAME in page.locator("main").inner_text()
        assert page.evaluate(FAINT_TEXT) == []
        for width in (320, 1001, 1280):
            page.set_viewport_size({"width": width, "height": 600})
            assert page.evaluate("document.documentElement.scrollWidth") <= width, (path, width)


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
    tab_to(page, "[type=checkbox]")
    page.keyboard.press("Space")
    tab_to(page, "[name=by]")
    page.keyboard.type("Inés")
    tab_to(page, "[name=token]")
    with page.expect_navigation():
        page.keyboard.type(f"{TOKEN}\n")
    assert "Acknowledged by Inés" in page.locator("main").inner_text()


def test_the_downloaded_bulletin_opens_from_disk_and_prints_two_basins_a_page(page, web, tmp_path):
    (path := tmp_path / "bulletin.html").write_bytes(web.get("/bulletin", download=1).content)
    page.goto(path.as_uri())
    assert len(page.evaluate(SHOW_IMAGES)) == 4
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 2

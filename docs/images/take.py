"""Take the screenshots in this folder from ``caudal demo``. Needs Chromium.

python -m docs.images.take
"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from tests.harness.service import Service
from tests.service.web.pages.test_in_a_browser import OFFLINE

WIDTH = 1200
# file: (page, the last element shown)
PICTURES = {"overview.png": ("/", ".basins"), "basin.png": ("/basins/port_jervis?year=2001", "#months")}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as demo, sync_playwright() as playwright:
        demo.start("demo").settle(900)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": WIDTH, "height": 2400}, device_scale_factor=1.5, locale="en-GB")
        for name, (path, last) in PICTURES.items():
            page.goto(demo.url + path, wait_until="networkidle")
            page.wait_for_selector(".map[data-drawn], #months .drawing")
            if name == "basin.png":
                page.locator("#months .drawing").hover(position={"x": 660, "y": 100})
            height = page.locator(last).evaluate("element => element.getBoundingClientRect().bottom") + 9
            shot = page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": height})
            picture = Image.open(io.BytesIO(shot)).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2)
            picture.save(Path(__file__).with_name(name), optimize=True)


if __name__ == "__main__":
    main()

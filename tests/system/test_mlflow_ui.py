"""The MLflow UI and the report in Chromium: `make test ARGS="-m on_request -k chromium"`."""

import re
import shutil

import pytest

from raysleep.ports import reserve_port
from tests.system.harness import wait_for

pytestmark = [pytest.mark.ray, pytest.mark.on_request]
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1500, "height": 950})
        page.set_default_timeout(90_000)
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), lambda route: route.abort())
        yield page
        browser.close()


def test_in_chromium_trials_compare_and_the_model_opens(searched, user, page, tmp_path):
    page.goto(f"file://{searched.folder.location}/report.html")
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") >= 6
    page.screenshot(path=tmp_path / "report.png", full_page=True)

    server = user.start(
        "raysleep", "ui", "--workspace", searched.workspace, "--port", reserve_port()
    )
    url = server.until(lambda: re.search(r"http://\S+", server.output), "the UI")[0]
    page.goto(url)
    rows = page.locator(".ag-pinned-left-cols-container .ag-row")
    rows.filter(has_text=searched.name).locator("[aria-colindex='2'] button").last.click()
    rows = rows.filter(has=page.get_by_role("link", name=re.compile(r"^trial-\d+")))
    for number in range(4):
        rows.nth(number).locator("input.ag-checkbox-input").check()
    page.screenshot(path=tmp_path / "runs.png")
    page.get_by_role("button", name="Compare", exact=True).click()
    page.locator(".parcoords .y-axis").first.wait_for(state="attached")
    page.screenshot(path=tmp_path / "compare.png")
    axes = page.locator(".parcoords .axis-title").all_text_contents()
    assert any("augmentations" in axis for axis in axes), axes

    page.goto(f"{url.partition('#')[0]}#/models/raysleep-simulated")
    page.get_by_text("champion").first.wait_for()
    page.get_by_role("link", name="Version 1").click()
    page.get_by_text("fingerprint").first.wait_for()
    page.screenshot(path=tmp_path / "model.png")
    server.process.terminate()
    server.finish()
    wait_for(lambda: not user.processes(), "the server to end", 10)

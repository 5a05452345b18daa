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
        page.set_default_timeout(45_000)
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), lambda route: route.abort())
        yield page
        browser.close()


def shown(page, column):
    """A column's values in the rows of the table of trials that are in view."""
    cells = page.locator(f"#trials tbody tr:visible td:nth-child({column})")
    return cells.evaluate_all("cells => cells.map(cell => JSON.parse(cell.dataset.value))")


def test_in_chromium_the_report_sorts_filters_and_brushes(searched, page, tmp_path):
    complaints = []
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(f"file://{searched.folder.location}/report.html")
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") >= 6
    assert page.locator("h3").first.inner_text() == "What did pretraining buy?"
    page.screenshot(path=tmp_path / "report.png", full_page=True)
    trials = searched.folder.trials()
    scores = sorted(trial.score for trial in trials)

    heading = page.locator("#trials").get_by_role("button", name="score")
    heading.click()
    assert shown(page, 2) == scores[::-1]
    heading.click()
    assert shown(page, 2) == scores

    page.get_by_label("Filter by any text").fill("stopped")
    assert set(shown(page, 1)) == {trial.trial for trial in trials if trial.status == "stopped"}
    page.get_by_role("button", name="Show all").click()
    page.get_by_text(f"{len(trials)} of {len(trials)} trials").wait_for()

    axis = page.locator(".handle[data-name=score]")
    axis.scroll_into_view_if_needed()
    box = axis.bounding_box()
    page.mouse.move(box["x"] + 10, box["y"] + 2)
    page.mouse.down()
    page.mouse.move(box["x"] + 10, box["y"] + box["height"] / 2, steps=5)
    page.mouse.up()
    assert shown(page, 2) == [score for score in scores if score > (scores[0] + scores[-1]) / 2]
    page.screenshot(path=tmp_path / "brushed.png")
    axis.click()
    assert shown(page, 2) == scores
    assert complaints == []


def test_in_chromium_the_ui_opens_on_the_trials_best_first(searched, user, page, tmp_path):
    server = user.start(
        "raysleep", "ui", "--workspace", searched.workspace, "--port", reserve_port()
    )
    url = server.until(lambda: re.search(r"http://\S+", server.output), "the UI")[0]
    page.goto(url)
    rows = page.locator(".ag-pinned-left-cols-container .ag-row")
    page.get_by_role("columnheader", name="severity").first.wait_for()
    rows.first.wait_for()
    page.screenshot(path=tmp_path / "landing.png")
    severity = page.get_by_role("columnheader", name="severity").first.bounding_box()
    grid = page.locator(".ag-root").first.bounding_box()
    assert severity["x"] + severity["width"] <= grid["x"] + grid["width"]
    # The dataset is the last column, and the grid draws only the columns in view.
    page.locator(".ag-center-cols-viewport").evaluate("view => view.scrollTo(view.scrollWidth, 0)")
    page.get_by_text(searched.folder.record().fingerprint).first.wait_for()
    assert rows.count() == len(searched.folder.trials())
    first = page.locator(".ag-pinned-left-cols-container .ag-row[row-index='0']")
    assert f"trial-{searched.folder.summary().best.trial:03d}" in first.inner_text()

    for number in range(4):
        rows.nth(number).locator("input.ag-checkbox-input").check()
    page.get_by_role("button", name="Compare", exact=True).click()
    page.locator(".parcoords .y-axis").first.wait_for(state="attached")
    page.screenshot(path=tmp_path / "compare.png")
    axes = page.locator(".parcoords .axis-title").all_text_contents()
    assert any("augmentations" in axis for axis in axes), axes

    model = searched.folder.summary().stager.model_uri.split("/")[1]
    page.goto(f"{url.partition('#')[0]}#/models/{model}")
    page.get_by_text("champion").first.wait_for()
    page.get_by_role("link", name="Version 1").click()
    page.get_by_text("fingerprint").first.wait_for()
    page.screenshot(path=tmp_path / "model.png")
    server.process.terminate()
    server.finish()
    wait_for(lambda: not user.processes(), "the server to end", 10)

import csv
from html.parser import HTMLParser

import pytest

from raysleep.analysis import plots
from raysleep.analysis.search import Search
from raysleep.data.splits import Split
from raysleep.results.records import Parameter
from tests.analysis.searches import trial, write_search

NAMES = ("<script>alert(1)</script>", "=cmd()", "$x_$")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_users_names_stay_text_in_the_page_the_pictures_and_the_table(cli, tmp_path):
    key = "<b>$key_$"
    trials = [trial(n, {key: NAMES[n % 3]}, {9: n / 20}) for n in range(12)]
    trials.append(trial(12, {key: "@SUM(1)"}, {}, "failed", reason="-2+3<img src=x>"))
    split = Split(train=NAMES, validation=("b",), test=("c",))
    parameters = {key: Parameter(kind="choice", values=NAMES)}
    write_search(
        tmp_path,
        parameters,
        trials,
        description=NAMES[0],
        split=split,
        channels=NAMES,
        strategy="grid",
    )
    assert cli("report", tmp_path)[0] == 0
    page = Page(tmp_path / "report.html")
    assert "b" not in page.tags
    assert (tmp_path / "report.html").read_text().count("<script") == 1  # The report's own.
    assert all(name in page.text for name in (*NAMES, key, "SIMULATED", "<img src=x>"))
    assert page.links
    assert all(link.startswith("data:image/png") for link in page.links)
    with (tmp_path / "leaderboard.csv").open(encoding="utf-8-sig") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {"'=cmd()", "'@SUM(1)", "'-2+3<img src=x>"} <= cells


@pytest.mark.parametrize(
    "trials", [[], [trial(0, {"p": 1.0}, {}, "failed")], [trial(0, {"p": 1.0}, {}, "running")]]
)
def test_a_search_without_a_score_has_a_report_that_says_so(cli, tmp_path, trials):
    write_search(tmp_path, {"p": Parameter(kind="uniform", values=(0, 1))}, trials)
    assert cli("report", tmp_path)[0] == 0
    assert "No trial has reached a score" in Page(tmp_path / "report.html").text


def test_two_choices_are_drawn_as_a_grid_of_mean_scores(tmp_path):
    cells = [("a", "x", 0.1), ("a", "y", 0.2), ("b", "x", 0.3), ("b", "y", 0.4), ("b", "y", 0.6)]
    trials = [
        trial(n, {"encoder": e, "method": m}, {9: score}) for n, (e, m, score) in enumerate(cells)
    ]
    parameters = dict.fromkeys(["encoder", "method"], Parameter(kind="choice"))
    (axes,) = plots.focus(Search(write_search(tmp_path, parameters, trials, strategy="grid"))).axes
    assert axes.images[0].get_array().tolist() == [[0.1, 0.2], [0.3, 0.5]]


def test_each_trial_stands_at_its_last_score_in_its_options_marker_and_its_budgets_colour(tmp_path):
    curves = {"a": {3: 0.1}, "b": {3: 0.2, 9: 0.3}, "c": {3: 0.4, 9: 0.5}}
    trials = [trial(n, {"ratio": n / 4, "task": t}, curves[t]) for n, t in enumerate(curves)]
    parameters = {"ratio": Parameter(kind="uniform"), "task": Parameter(kind="choice")}
    along, ranked = plots.focus(Search(write_search(tmp_path, parameters, trials, (3, 9)))).axes
    dots = {dot.get_label(): dot for dot in (*along.collections, *ranked.collections)}
    shapes = {label: dot.get_paths()[0].vertices.tolist() for label, dot in dots.items()}
    assert shapes["the full budget, b"] != shapes["the full budget, c"]
    assert sorted(along.collections[n].get_offsets()[0, 1] for n in range(3)) == [0.1, 0.3, 0.5]
    colours = {label: dot.get_facecolor()[0, :3].tolist() for label, dot in dots.items()}
    assert colours["the full budget"] == colours["the full budget, b"]
    assert colours["the full budget"] != colours["stopped at 33% of it, a"]

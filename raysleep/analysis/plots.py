"""Figures of a search. Each takes a `SearchResults`, and returns None if it has nothing to show."""

from itertools import cycle
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from raysleep.analysis.effects import FEWEST, Model, Term
from raysleep.analysis.results import SearchResults
from raysleep.analysis.verdict import ARMS
from raysleep.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    RED,
    DisplayFigure,
    make_figure,
    plain,
)
from raysleep.wording import counted

SCORE = "Validation macro-F1"
PANELS = 6
MARKERS = "os^D"
LINES = {"untrained": (GREY, ":"), "band_power": (GREEN, "--"), "spectral": (RED, "-.")}


def gain(search: SearchResults) -> DisplayFigure | None:
    """The stager with and without the winning encoder, against the number of labelled subjects."""
    points = search.stager.gains if search.stager else ()
    if not points:
        return None
    title = "What the encoder adds to spectral features"
    figure, (scores, gains) = make_figure(title, search.simulated, 2, size=(4.8, 3.4))
    counts = [point.labelled_subjects for point in points]
    spectral, untrained, added = np.transpose(
        [(p.spectral, p.untrained, p.difference) for p in points]
    )
    scores.plot(counts, spectral + added, "o-", color=BLUE, label="with the encoder")
    scores.plot(counts, untrained, "o:", color=GREY, label="with the encoder untrained")
    scores.plot(counts, spectral, "o-", color=RED, label="spectral features alone")
    gains.axhline(0, color=RED)
    gains.plot(counts, untrained - spectral, "o:", color=GREY)
    gains.plot(counts, added, "o-", color=BLUE)
    if intervals := [point.interval for point in points if point.interval]:
        look: dict[str, Any] = {"color": BLUE, "alpha": 0.15, "linewidth": 0}
        gains.fill_between(counts, *np.transpose(intervals), label="95% interval", **look)
    ticks = [
        f"{p.labelled_subjects}" + (f"\n{p.labelled_hours:.0f} h" if p.labelled_hours else "")
        for p in points
    ]
    for axes, name in ((scores, "Test macro-F1"), (gains, "Gain in test macro-F1")):
        axes.set(xscale="log", xlabel="Labelled subjects, and their hours", ylabel=name)
        axes.set_xticks(counts, ticks)
        axes.minorticks_off()
    _legend(figure, [scores, gains], columns=4)
    return figure


def focus(search: SearchResults) -> DisplayFigure | None:
    """The figure that the space calls for: a grid of two choices, or the score along each key."""
    table = search.last_scores()
    keys = [key for key in search.record.focus or search.parameters if table[key].count()]
    if not keys or not search.standings:
        return None
    subject = keys[0] if len(keys) == 1 else "each setting"
    if len(keys) > PANELS:
        subject = f"{PANELS} of {len(keys)} settings"
        keys = [key for key in search.importance()["parameter"] if key in keys][:PANELS]
    levels = [
        key for key in keys if not table[key].dtype.is_numeric() and not table[key].has_nulls()
    ]
    if len(keys) == len(levels) == 2 and len(search.record.rungs) == 1:
        return _grid(search, table, *levels)
    tallest = max(
        (table[key].n_unique() for key in keys if not table[key].dtype.is_numeric()), default=0
    )
    size = (8.5 if len(keys) == 1 else 5.2, max(4.2, 0.26 * tallest + 1))
    figure, panels = make_figure(
        f"Each trial's last score, against {subject}", search.simulated, len(keys), 2, size
    )
    for axes, key in zip(panels, keys, strict=True):
        (_along if table[key].dtype.is_numeric() else _ranked)(axes, search, key)
    _legend(figure, panels)
    return figure


def _colours(search: SearchResults) -> dict[int, str]:
    """A colour for each budget, the same in every panel."""
    return dict(zip(search.record.rungs[::-1], cycle(PALETTE)))


def _budget_name(search: SearchResults, steps: int) -> str:
    full = search.record.rungs[-1]
    return "the full budget" if steps == full else f"stopped at {steps / full:.0%} of it"


def _markers(search: SearchResults, table: pl.DataFrame) -> list[tuple[str, pl.Expr, str]]:
    """For each option of the first small choice: its label, its rows and its marker."""
    for key in search.parameters:
        options = table[key].unique(maintain_order=True)
        if options.dtype == pl.String and 1 < len(options) <= len(MARKERS):
            return [
                (f", {plain(option)}" if option else "", pl.col(key).eq_missing(option), marker)
                for option, marker in zip(options, MARKERS, strict=False)
            ]
    return [("", pl.lit(True), MARKERS[0])]


def _along(axes: Axes, search: SearchResults, key: str) -> None:
    markers = _markers(search, search.last_scores())
    for steps, colour in _colours(search).items():
        table = search.scores(steps).drop_nulls(key)
        for option, rows, marker in markers:
            if len(group := search.last_scores().filter(rows, budget=steps).drop_nulls(key)):
                x, y, label = group[key], group["score"], _budget_name(search, steps) + option
                axes.scatter(x, y, 26, colour, marker=marker, alpha=0.8, label=label)
        if steps == search.budget() and len(table) >= FEWEST:
            model = Model.of(table, search.parameters, key)
            value, score, low, high = model.effect().sort("value")
            held = ", all else equal" if model.others.shape[1] > 1 else ""
            axes.plot(
                value, score, color=colour, label=f"fit at step {steps:,}{held}, 95% interval"
            )
            axes.fill_between(
                value, low.to_numpy(), high.to_numpy(), color=colour, alpha=0.15, linewidth=0
            )
    seen = search.last_scores()[key].drop_nulls()
    # Within one decade, a logarithmic axis has hardly a label.
    log = Term(seen, search.parameters[key]).is_log and np.ptp(np.log10(seen.to_numpy())) >= 1
    axes.set(xlabel=plain(key), ylabel=SCORE, xscale="log" if log else "linear")
    _baselines(axes, search)
    _noise(axes, search, search.standings[0].score)


def _ranked(axes: Axes, search: SearchResults, key: str) -> None:
    table = search.last_scores().drop_nulls(key)
    groups = sorted(table.partition_by(key), key=lambda group: group["score"].to_numpy().max())
    for steps, colour in _colours(search).items():
        for row, group in enumerate(groups):
            if len(scores := group.filter(budget=steps)["score"]):
                label = _budget_name(search, steps)
                axes.scatter(scores, [row] * len(scores), 26, colour, alpha=0.7, label=label)
    axes.set_yticks(range(len(groups)), [plain(group[key][0], 60) for group in groups])
    axes.set(xlabel=SCORE, ylabel=plain(key), ylim=(-0.6, len(groups) - 0.4))
    axes.grid(axis="y", alpha=0.3)
    _baselines(axes, search, upright=True)
    _noise(axes, search, table["score"].to_numpy().max(), upright=True)


def _grid(search: SearchResults, table: pl.DataFrame, down: str, across: str) -> DisplayFigure:
    rows, columns = (table[key].unique(maintain_order=True).to_list() for key in (down, across))
    cells = np.full((len(rows), len(columns)), np.nan)
    for row, column, score in table.group_by(down, across).agg(pl.col("score").mean()).rows():
        cells[rows.index(row), columns.index(column)] = score
    figure, (axes,) = make_figure(f"{SCORE} at step {search.budget():,}", search.simulated)
    middle = np.nanmin(cells) + 0.6 * (np.nanmax(cells) - np.nanmin(cells))
    axes.imshow(cells, cmap="Blues", aspect="auto")
    for (row, column), score in np.ndenumerate(cells):
        text, dark = ("", False) if np.isnan(score) else (f"{score:.3f}", score > middle)
        axes.text(column, row, text, ha="center", va="center", color="w" if dark else "k")
    axes.set_xticks(range(len(columns)), [plain(name) for name in columns])
    axes.set_yticks(range(len(rows)), [plain(name) for name in rows])
    axes.set(xlabel=plain(across), ylabel=plain(down))
    beside = [f"{ARMS[arm]} has {score:.3f}" for arm, score in search.summary.baselines.items()]
    lines = [f"Beside the best, {' and '.join(beside)}"] if beside else []
    if noise := search.seed_noise:
        lines.append(f"The seed alone moves a score by about ±{2 * noise.deviation:.3f}")
    axes.set_title("\n".join(lines), fontsize=10)
    return figure


def baselines(search: SearchResults) -> DisplayFigure | None:
    """The best finalist's arms on the test subjects, with their intervals."""
    tested = search.evaluation().parts.get("test") if search.summary.finalists else None
    if not tested:
        return None
    title = "Probes on the test subjects" + (
        ", with 95% intervals" if tested["model"].interval else ""
    )
    figure, (axes,) = make_figure(title, search.simulated, size=(7.5, 2.4))
    names = {"model": search.summary.finalists[0].label, "control": "the control", **ARMS}
    for row, (arm, scores) in enumerate(tested.items()):
        colour = BLUE if arm == "model" else GREY
        axes.plot(scores.interval or [scores.macro_f1] * 2, [row, row], color=colour)
        axes.plot(scores.macro_f1, row, "o", color=colour)
        axes.text(scores.macro_f1, row - 0.16, f"{scores.macro_f1:.3f}", ha="center", fontsize=9)
    axes.set_yticks(range(len(tested)), [names[arm] for arm in tested])
    axes.set(xlabel="Test macro-F1", ylim=(len(tested) - 0.5, -0.7))
    return figure


def curves(search: SearchResults) -> DisplayFigure | None:
    if not search.standings:
        return None
    best = search.leader.trial
    figure, panels = make_figure("Learning curves", search.simulated, 2, size=(5.2, 3.8))
    looks = {"completed": BLUE, "stopped": ORANGE, "failed": RED, "running": GREY}
    for trial in sorted(search.records, key=lambda trial: trial.trial == best):
        label = f"trial {best}, the best" if trial.trial == best else trial.status
        colour, alpha = ("k", 1) if trial.trial == best else (looks[trial.status], 0.5)
        losses = [point.metrics["loss"] for point in trial.curve]
        panels[0].plot(
            [p.step for p in trial.curve], losses, color=colour, alpha=alpha, linewidth=1
        )
        scores = list(trial.rung_scores), list(trial.rung_scores.values())
        panels[1].plot(*scores, "o-", color=colour, alpha=alpha, markersize=4, label=label)
    panels[0].set(xlabel="Step", ylabel="Pretext loss (ranks nothing)")
    equal_compute = any(trial.budgets for trial in search.records)
    budget = "Compute, in steps of the control" if equal_compute else "Step"
    panels[1].set(xlabel=budget, ylabel=SCORE, xlim=(0, None))
    _baselines(panels[1], search)
    _noise(panels[1], search, search.standings[0].score)
    _legend(figure, panels)
    return figure


def progress(search: SearchResults) -> DisplayFigure | None:
    table = search.progress().drop_nulls("best")
    if table.is_empty():
        return None
    figure, (axes,) = make_figure("Best score against compute", search.simulated, size=(7.5, 3.4))
    axes.step(table["core_seconds"], table["best"], where="post", color=BLUE, label="best so far")
    axes.scatter(
        table["core_seconds"], table["score"], 20, GREY, label="a trial at the full budget"
    )
    _noise(axes, search, table["best"][-1])
    axes.set(xlabel="Core-seconds in trials", ylabel=SCORE, xlim=(0, None))
    _legend(figure, [axes])
    return figure


def importance(search: SearchResults) -> DisplayFigure | None:
    table = search.importance().drop_nulls("importance").head(15).reverse()
    if table.is_empty():
        return None
    title = f"Importance at step {search.budget():,}"
    figure, (axes,) = make_figure(title, search.simulated, size=(7.5, 0.32 * len(table) + 1))
    colours = [BLUE if finding == "matters" else "#bbbbbb" for finding in table["finding"]]
    bars = axes.barh(range(len(table)), table["importance"], color=colours)
    axes.bar_label(bars, table["finding"].to_list(), padding=4, fontsize=9)
    axes.set_yticks(range(len(table)), [plain(name) for name in table["parameter"]])
    axes.set(xlabel="Share of the score's variance", xlim=(0, 1.15), xticks=np.linspace(0, 1, 6))
    return figure


def _baselines(axes: Axes, search: SearchResults, upright: bool = False) -> None:
    scores = dict(search.summary.baselines)
    if "spectral" in scores:  # With few labels, band power lies far below all else.
        del scores["band_power"]
    for arm, score in scores.items():
        colour, style = LINES[arm]
        (axes.axvline if upright else axes.axhline)(
            score, color=colour, linestyle=style, label=ARMS[arm]
        )


def _noise(axes: Axes, search: SearchResults, best: float, upright: bool = False) -> None:
    """A band around the best score. A trial within it may trail by its seed alone."""
    if noise := search.seed_noise:
        reach = 2 * noise.deviation
        label = (
            f"seed noise around the best: ±{reach:.3f} (2 s.d., {counted(noise.repeats, 'repeat')})"
        )
        span = axes.axvspan if upright else axes.axhspan
        span(best - reach, min(1, best + reach), color=GREY, alpha=0.15, linewidth=0, label=label)


def _legend(figure: DisplayFigure, panels: list[Axes], columns: int = 2) -> None:
    entries = {
        text: mark
        for axes in panels
        for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(), entries.keys(), loc="outside lower center", ncols=columns, frameon=False
    )

"""The figures of a reproduced table."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from raysleep.curves import CurvePoint
from raysleep.evaluation.plots import draw_confusions, draw_latent_map
from raysleep.evaluation.record import LatentSpace
from raysleep.figures import BLUE, GREY, ORANGE, PALETTE, DisplayFigure, make_figure, plain
from raysleep.methods.sines import Sines
from raysleep.reproduction.cells import Folder
from raysleep.reproduction.plan import Plan
from raysleep.reproduction.summary import row_confusions
from raysleep.training.recipe import Recipe

Line = Mapping[str, Any]
"""A row of the finished table."""
LABELS = {
    "accuracy": "Accuracy",
    "macro_f1": "Macro-F1",
    "difference": "Difference in macro-F1",
    "labels.subjects": "Labelled subjects",
    "labels.samples": "Labelled epochs",
}


def table_figures(
    plan: Plan, table: pl.DataFrame, folder: Folder
) -> Iterator[tuple[str, DisplayFigure]]:
    """The figures that suit this table, each with its name."""
    done = {line["row"]: line for line in table.filter(status="done").iter_rows(named=True)}
    if not done:
        return
    measure = "macro_f1" if "macro_f1" in plan.table.figures else "accuracy"
    varied = [row.name for row in plan.rows if row.variation and row.name in done]
    if not varied:
        yield "scores", _scores(table, measure, plan.simulated)
    else:
        yield "curves", _curves(plan, done, measure, "Scores, with 95% intervals over subjects")
    if any(done[name]["against"] for name in varied):
        partner = plain(plan.table.against or "each row's partner")
        title = f"Paired differences from {partner}"
        title += ", with 95% intervals" if plan.table.seeds > 1 else ", on one seed"
        yield "differences", _curves(plan, done, "difference", title)
    if "confusions" in plan.table.plots:
        yield "confusions", _confusions(plan, list(done), folder)
    if "pretraining" in plan.table.plots:
        for key, encoder in list(plan.pretrainings.items())[:1]:
            if encoder.recipe.method.name == "fpt" and (curve := folder.curve(key)):
                yield "pretraining", _frequency_pretraining(curve, encoder.recipe)
    for name in plan.table.maps:
        spaces = {row: folder.result(plan.layout[row][0][0]).latent for row in done}
        if any(spaces.values()):
            yield name, _maps(spaces, name, plan.simulated)


def _scores(table: pl.DataFrame, measure: str, simulated: bool) -> DisplayFigure:
    size = (9, 1.2 + 0.3 * len(table))
    figure, (axes,) = make_figure("Our scores beside the paper's", simulated, size=size)
    places = np.arange(len(table))
    low, high = (table[f"{measure}_{end}"].to_numpy() for end in ("low", "high"))
    axes.hlines(places, low, high, BLUE, linewidth=1.5)
    axes.plot(table[measure].to_numpy(), places, "o", color=BLUE, label="Ours, with 95% interval")
    if table[f"paper_{measure}"].is_not_null().any():
        paper = table[f"paper_{measure}"].to_numpy()
        axes.plot(paper, places, "D", color=ORANGE, label="The paper's, on its own data")
    axes.set_yticks(places, [plain(name, 70) for name in table["row"]])
    axes.set(xlim=(0, 1), ylim=(len(table) - 0.5, -0.5), xlabel=LABELS[measure])
    axes.grid(axis="y", alpha=0.25)
    figure.legend(frameon=False, loc="outside lower center", ncols=2)
    return figure


def _curves(plan: Plan, done: Mapping[str, Line], measure: str, title: str) -> DisplayFigure:
    """The last varied key runs along each panel. Every value of the others has its own panel."""
    panels: dict[tuple[str, str], dict[str, dict[str, Line]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    for row in plan.rows:
        if row.variation and row.name in done and done[row.name][measure] is not None:
            *others, (key, value) = row.variation.items()
            heading = ", ".join(f"{LABELS.get(name, name)}: {fixed}" for name, fixed in others)
            panels[key, heading][row.system][str(value)] = done[row.name]
    systems = list(dict.fromkeys(system for lines in panels.values() for system in lines))
    size = (8.0, 4.6) if len(panels) == 1 else (4.2, 3.6)
    columns = 2 if len(panels) == 4 else 3
    figure, axes = make_figure(title, plan.simulated, len(panels), columns, size)
    handles = {}
    for panel, ((key, heading), curves) in zip(axes, panels.items(), strict=True):
        ticks = list(dict.fromkeys(value for points in curves.values() for value in points))
        for system, points in curves.items():
            colour = PALETTE[systems.index(system) % len(PALETTE)]
            handles[plain(system)] = _draw_curve(panel, ticks, points, measure, colour)
        if measure == "difference":
            panel.axhline(0, color=GREY, linewidth=0.8)
        panel.sharey(axes[0])
        panel.set_xticks(range(len(ticks)), [plain(tick, 12) for tick in ticks])
        panel.set(xlabel=LABELS.get(key, plain(key)), ylabel=LABELS[measure], title=plain(heading))
    figure.legend(handles.values(), handles, frameon=False, loc="outside lower center", ncols=4)
    return figure


def _draw_curve(
    axes: Axes, ticks: list[str], points: Mapping[str, Line], measure: str, colour: str
) -> Any:
    places = [ticks.index(value) for value in points]
    centre, low, high = (
        np.array([line[f"{measure}{end}"] for line in points.values()], float)
        for end in ("", "_low", "_high")
    )
    axes.fill_between(places, low, high, color=colour, alpha=0.15, linewidth=0)
    return axes.plot(places, centre, "o-", color=colour)[0]


def _maps(spaces: Mapping[str, LatentSpace | None], name: str, simulated: bool) -> DisplayFigure:
    measured = {row: space for row, space in spaces.items() if space}
    figure, panels = make_figure(
        "Embeddings of test subjects", simulated, len(measured), size=(4, 3.2)
    )
    for axes, (row, space) in zip(panels, measured.items(), strict=True):
        draw_latent_map(axes, space, name)
        axes.set_title(plain(row), fontsize=10)
    stages = panels[0].get_legend_handles_labels()
    figure.legend(*stages, markerscale=2.5, frameon=False, loc="outside lower center", ncols=5)
    return figure


def _confusions(plan: Plan, rows: list[str], folder: Folder) -> DisplayFigure:
    title = "Confusions on test subjects, over all seeds"
    figure, panels = make_figure(title, plan.simulated, len(rows), size=(4, 3.5))
    for axes, row in zip(panels, rows, strict=True):
        results = {key: folder.result(key) for folds in plan.layout[row] for key in folds}
        draw_confusions(
            axes, row_confusions(plan, plan.layout[row], results, folder).sum(axis=(0, 1))
        )
        axes.set_title(plain(row), fontsize=10)
    return figure


def _frequency_pretraining(curve: Sequence[CurvePoint], recipe: Recipe) -> DisplayFigure:
    title = "Frequency pretraining, on synthetic signals"
    figure, (loss, hamming, by_bin) = make_figure(title, panels=3, size=(3.8, 3.2))
    for axes, name, label in ((loss, "loss", "Loss"), (hamming, "hamming", "Hamming metric")):
        axes.plot(
            [point.step for point in curve], [point.metrics[name] for point in curve], color=BLUE
        )
        axes.set(xlabel="Step", ylabel=label)
    settings = {key: recipe.method.settings[key] for key in ("bins", "low", "high", "scale")}
    accuracies = [value for name, value in curve[-1].metrics.items() if name.startswith("bin_")]
    by_bin.stairs(accuracies, Sines(**settings).edges, baseline=None, color=BLUE)
    by_bin.set(xscale=settings["scale"], xlabel="Frequency (Hz)", ylabel="Accuracy at the end")
    by_bin.xaxis.set_major_formatter("{x:g}")
    return figure

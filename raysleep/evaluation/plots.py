"""Figures of an evaluation."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from raysleep.data.night_figure import HEIGHTS, draw_hypnogram, hours_of
from raysleep.evaluation.record import Evaluation, LatentSpace, read_predictions
from raysleep.figures import (
    GREY,
    PALETTE,
    RED,
    STAGE_COLOURS,
    DisplayFigure,
    make_figure,
    plain,
)
from raysleep.io.locations import Location
from raysleep.stages import STAGES

MAP_NAMES = {"pca": "PCA", "tsne": "t-SNE", "umap": "UMAP"}
NIGHTS = 4


def confusion_matrix(evaluation: Evaluation, part: str = "test") -> DisplayFigure:
    """The model's confusions on the `validation`, `test` or `external` subjects."""
    matrix = evaluation.parts[part]["model"].confusion
    return confusion_figure(matrix, f"Confusions on {part} subjects", evaluation.simulated)


def confusion_figure(matrix: np.ndarray, title: str, simulated: bool) -> DisplayFigure:
    figure, (axes,) = make_figure(title, simulated, size=(5.8, 4.4))
    draw_confusions(axes, matrix)
    return figure


def draw_confusions(axes: Axes, matrix: np.ndarray) -> None:
    """Of `(5, 5)` counts, with the scored stages down the side."""
    shown = np.flatnonzero(matrix.sum(axis=0) + matrix.sum(axis=1))
    counts = matrix[np.ix_(shown, shown)]
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(shares):
        text = f"{share:.0%}\n{counts[row, column]:,}"
        axes.text(column, row, text, ha="center", va="center", color="w" if share > 0.55 else "k")
    names = [STAGES[code] for code in shown]
    axes.set_xticks(range(len(names)), names)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="Predicted", ylabel="Scored")


def latent_maps(evaluation: Evaluation) -> DisplayFigure | None:
    """The test subjects' embeddings in two dimensions, or None if no map was made."""
    latent = evaluation.latent
    if latent is None or not latent.maps:
        return None
    title = "Embeddings of test subjects"
    figure, panels = make_figure(title, evaluation.simulated, len(latent.maps), size=(5.8, 4.4))
    for axes, name in zip(panels, latent.maps, strict=True):
        draw_latent_map(axes, latent, name)
    panels[-1].legend(markerscale=2.5, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def draw_latent_map(axes: Axes, latent: LatentSpace, name: str) -> None:
    """A point for each sampled epoch, in its stage's colour."""
    stages = np.array(latent.stages)
    for code in np.unique(stages):
        x, y = np.array(latent.maps[name])[stages == code].T
        axes.scatter(x, y, 9, STAGE_COLOURS[code], alpha=0.6, linewidths=0, label=STAGES[code])
    axes.set(xticks=[], yticks=[], xlabel=MAP_NAMES[name])


def label_curves(evaluation: Evaluation) -> DisplayFigure | None:
    """Test macro-F1 against the number of labels, or None if that was not measured."""
    if not evaluation.label_efficiency:
        return None
    draws = pl.DataFrame([draw.model_dump() for draw in evaluation.label_efficiency])
    groups = draws.partition_by("people")
    title = "Label efficiency: mean and range of the draws"
    size = (7.5, 4.2) if len(groups) == 1 else (4.6, 3.8)
    figure, panels = make_figure(title, evaluation.simulated, len(groups), size=size)
    score = pl.col("macro_f1")
    for axes, group in zip(panels, groups, strict=True):
        for number, condition in enumerate(group.partition_by("arm")):
            summary = condition.group_by("budget").agg(
                pl.col("samples").mean(), mean=score.mean(), low=score.min(), high=score.max()
            )
            _, labels, mean, low, high = summary.sort("samples")
            colour = PALETTE[number % len(PALETTE)]
            name = condition["arm"][0].replace("_", " ")
            axes.plot(labels, mean, "o-", color=colour, label=name)
            axes.fill_between(labels, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.set(
            xscale="log",
            xlabel=f"Labelled epochs, from {group['people'][0]} subjects",
            ylim=(0, 1),
        )
    panels[0].set_ylabel("Test macro-F1")
    panels[0].legend(frameon=False)
    return figure


def hypnograms(folder: Location, simulated: bool) -> DisplayFigure:
    """The first test nights, with a mark at each wrong prediction."""
    tested = read_predictions(folder).filter(part="test")
    nights = tested.partition_by("subject", "recording")[:NIGHTS]
    figure, panels = make_figure(
        "Scored hypnograms, with each wrong prediction marked", simulated, len(nights), 1, (9, 2)
    )
    for axes, night in zip(panels, nights, strict=True):
        draw_hypnogram(axes, night["epoch"].to_numpy(), night["stage"].to_numpy(), GREY)
        scored = night.filter(pl.col("stage") >= 0)
        wrong = scored.filter(pl.col("stage") != pl.col("predicted"))
        places = hours_of(wrong["epoch"].to_numpy() + 0.5), HEIGHTS[wrong["predicted"].to_numpy()]
        axes.scatter(*places, 22, RED, marker="|", linewidths=1)
        title = f"{plain(night['recording'][0])}: {len(wrong)} of {len(scored)} wrong"
        axes.set_title(title, loc="left", fontsize=10)
    return figure


def evaluation_figures(
    evaluation: Evaluation, folder: Location
) -> Iterator[tuple[str, DisplayFigure]]:
    """Every figure that the evaluation has, with the name of its file."""
    drawn = {
        "confusion": confusion_matrix(evaluation) if "test" in evaluation.parts else None,
        "latent": latent_maps(evaluation),
        "hypnograms": hypnograms(folder, evaluation.simulated),
        "label-efficiency": label_curves(evaluation),
    }
    return ((name, figure) for name, figure in drawn.items() if figure)

"""`report.html`: one self-contained page, with its figures and leaderboard as files beside it."""

import hashlib
from importlib.resources import files
from typing import Any

import polars as pl
import yaml

from raysleep.analysis import plots
from raysleep.analysis.answer import answer
from raysleep.analysis.results import SearchResults
from raysleep.analysis.search import FIGURES
from raysleep.analysis.verdict import evidence, what_mattered
from raysleep.evaluation.plots import confusion_matrix, latent_maps
from raysleep.pages import render_page, spreadsheet
from raysleep.results.folder import SearchFolder
from raysleep.stages import STAGES
from raysleep.staging.wording import readable_options, readable_scores, stager_verdict

ROWS = 2000
"""The most trials that the page lists. leaderboard.csv has them all."""


def write_report(folder: SearchFolder) -> None:
    search, images = SearchResults(folder), {}
    evaluation = search.evaluation() if search.summary.finalists else None
    drawn = {name: getattr(plots, name)(search) for name in FIGURES}
    if evaluation and "test" in evaluation.parts:
        drawn |= {"confusion": confusion_matrix(evaluation), "latent": latent_maps(evaluation)}
    for name, figure in drawn.items():
        if figure:
            images[name] = figure.png()
            (folder.location / "plots" / f"{name}.png").write(images[name])
    budgets = pl.lit(pl.Series([trial.budget for trial in search.records], dtype=pl.Int64))
    ranked = search.trials.sort(
        "collapsed",
        -budgets * pl.col("score").is_not_null(),
        -pl.col("score"),
        nulls_last=True,
    )
    (folder.location / "leaderboard.csv").write(spreadsheet(ranked))

    script = (files("raysleep.analysis") / "trials.js").read_text("utf-8")
    best = folder.location / "best.yaml"
    page = render_page(
        "analysis/report.html.jinja",
        search=search,
        record=search.record,
        answer=answer(search),
        evidence=evidence(search),
        stager_verdict=stager_verdict(search.stager) if search.stager else [],
        what_mattered=what_mattered(search) if search.standings else [],
        noise=search.seed_noise,
        trials=ranked.head(ROWS).to_dicts(),
        group=_option_group(search),
        script=script,
        script_hash=hashlib.sha256(script.encode()).digest(),
        images=images,
        tables=_tables(search),
        recipe=best.read().decode() if best.exists() else "",
        space=yaml.safe_dump(search.record.space, sort_keys=False, allow_unicode=True),
        stages=[*STAGES, "unscored"],
    )
    (folder.location / "report.html").write(page)


def _option_group(search: SearchResults) -> str | None:
    """The first key whose options have settings of their own, such as `task`."""
    for key, dimension in search.record.space.get("search", {}).items():
        if isinstance(dimension, dict) and "options" in dimension:
            return str(key)
    return None


def _tables(search: SearchResults) -> dict[str, list[dict[str, Any]]]:
    varied = search.augmentations().filter(
        pl.col("effect").is_not_null() | pl.col("alone").is_not_null()
    )
    pairs = search.synergy().drop_nulls("together")
    comparing = len(varied) > 1 and len(search.scores()) >= 10
    return {
        "failed": search.trials.filter(status="failed")
        .select("trial", "reason")
        .head(100)
        .to_dicts(),
        "finalists": search.finalist_rows(),
        "stager": readable_scores(search.stager) if search.stager else [],
        "stager_options": readable_options(search.stager) if search.stager else [],
        "importance": search.importance().drop_nulls("p").to_dicts(),
        "augmentations": varied.to_dicts() if comparing else [],
        "pairs": pairs.to_dicts() if comparing else [],
    }

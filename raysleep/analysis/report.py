"""`report.html`: one self-contained page, with its figures and leaderboard as files beside it."""

import base64
import hashlib
import json
from importlib.resources import files
from typing import Any

import jinja2
import polars as pl
import yaml

from raysleep.analysis import plots
from raysleep.analysis.answer import answer
from raysleep.analysis.noise import seed_noise
from raysleep.analysis.recipes import describe_finalist
from raysleep.analysis.search import Search
from raysleep.analysis.stager import readable_options, readable_scores, stager_verdict
from raysleep.analysis.verdict import evidence, what_mattered
from raysleep.evaluation.plots import confusion_matrix, latent_maps
from raysleep.results.folder import SearchFolder
from raysleep.stages import STAGES

ROWS = 2000
"""The most trials that the page lists. leaderboard.csv has them all."""
FORMULA_MARKS = r"^(\s*[=+\-@]|[\t\r])"


def write_report(folder: SearchFolder) -> None:
    search, images = Search(folder), {}
    evaluation = search.evaluation() if search.summary.finalists else None
    drawn = {
        name: getattr(plots, name)(search)
        for name in ("focus", "baselines", "curves", "progress", "importance")
    }
    if evaluation and "test" in evaluation.parts:
        drawn |= {"confusion": confusion_matrix(evaluation), "latent": latent_maps(evaluation)}
    for name, figure in drawn.items():
        if figure:
            content = figure.png()
            (folder.location / "plots" / f"{name}.png").write(content)
            images[name] = base64.b64encode(content).decode()
    budgets = pl.lit(pl.Series([trial.budget for trial in search.records], dtype=pl.Int64))
    ranked = search.trials.sort(
        "collapsed",
        -budgets * pl.col("score").is_not_null(),
        -pl.col("score"),
        nulls_last=True,
    )
    (folder.location / "leaderboard.csv").write(spreadsheet(ranked))
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("raysleep.analysis", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    pages.filters |= {"cell": _cell, "filled": _filled, "json": json.dumps}
    script = (files("raysleep.analysis") / "trials.js").read_text("utf-8")
    best = folder.location / "best.yaml"
    page = pages.get_template("report.html.jinja").render(
        search=search,
        record=search.record,
        answer=answer(search),
        evidence=evidence(search),
        stager_verdict=stager_verdict(search.stager) if search.stager else [],
        what_mattered=what_mattered(search) if search.standings else [],
        noise=seed_noise(search),
        trials=ranked.head(ROWS).to_dicts(),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        images=images,
        tables=_tables(search),
        recipe=best.read().decode() if best.exists() else "",
        space=yaml.safe_dump(search.record.space, sort_keys=False, allow_unicode=True),
        stages=[*STAGES, "unscored"],
    )
    (folder.location / "report.html").write(page.encode())


def spreadsheet(table: pl.DataFrame) -> bytes:
    """CSV in which no text is a formula. Its byte-order mark tells Excel that it is UTF-8."""
    safe = table.with_columns(pl.col(pl.String).str.replace(FORMULA_MARKS, "'$1"))
    return safe.write_csv().encode("utf-8-sig")


def _tables(search: Search) -> dict[str, list[dict[str, Any]]]:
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
        "finalists": [
            {
                "finalist": finalist.label,
                "recipe": describe_finalist(search, finalist),
                "validation, by seed": ", ".join(f"{score:.3f}" for score in finalist.scores),
                "mean": finalist.validation,
                "test": finalist.test,
                "model": finalist.model_uri + (" (champion)" if finalist.champion else ""),
            }
            for finalist in search.summary.finalists
        ],
        "stager": readable_scores(search.stager) if search.stager else [],
        "stager_options": readable_options(search.stager) if search.stager else [],
        "importance": search.importance().drop_nulls("p").to_dicts(),
        "augmentations": varied.to_dicts() if comparing else [],
        "pairs": pairs.to_dicts() if comparing else [],
    }


def _filled(rows: list[dict[str, Any]]) -> list[str]:
    return [name for name in rows[0] if any(_cell(row[name]) for row in rows)]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if value == 0 or 0.001 <= abs(value) < 1000 else f"{value:.2g}"
    return "" if value is None else str(value)

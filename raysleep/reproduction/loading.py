"""Finding a table by its paper and number, and reading a user's own rows."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from raysleep.errors import UserError, unknown
from raysleep.io.yaml_files import read_yaml
from raysleep.reproduction.schema import RowSpec, TableSpec
from raysleep.search.space.dotted_keys import changed
from raysleep.settings import validate
from raysleep.training.recipe import Recipe

FOLDER = Path(__file__).parent
YAML = (".yaml", ".yml")


def shipped_papers() -> dict[str, Path]:
    """Each paper's file, which holds what its tables share."""
    return {path.stem: path for path in sorted((FOLDER / "papers").glob("*.yaml"))}


def shipped_tables(paper: str) -> dict[str, Path]:
    """A paper's tables by number."""
    if paper not in shipped_papers():
        raise unknown("paper", paper, shipped_papers())
    paths = sorted((FOLDER / "tables").glob(f"{paper}-*.yaml"))
    return {path.stem.removeprefix(f"{paper}-"): path for path in paths}


def list_tables(paper: str | None = None) -> pl.DataFrame:
    """A row per table of one paper, or of all: `paper`, `table`, `title`, `rows` and `cohorts`."""
    listed = []
    for name in [paper] if paper else shipped_papers():
        for number, path in shipped_tables(name).items():
            table = read_table(path)
            listed.append((name, number, table.title, len(table.rows), ", ".join(table.cohorts)))
    return pl.DataFrame(listed, ["paper", "table", "title", "rows", "cohorts"], orient="row")


def is_file_name(name: str) -> bool:
    return name.lower().endswith(YAML)


def find_table(paper: str, number: str | None) -> Path:
    """The file of a paper's table, such as `2`, `B2` or `fig3`. `paper` may be a file itself."""
    if is_file_name(paper):
        if number is not None:
            raise UserError(f"{paper} is one table, so it takes no --table.")
        return Path(paper).expanduser().resolve()
    tables = shipped_tables(paper)
    wanted = re.sub(r"\s|table|section|(?<=fig)(ure|\.)", "", str(number).lower())
    if wanted in tables:
        return tables[wanted]
    for path in tables.values():
        if wanted in read_table(path).also:
            return path
    raise unknown(f"table of {paper}", number, tables)


def read_table(path: Path) -> TableSpec:
    """A table, on top of the paper that it `extends`."""
    values = read_yaml(path)
    try:
        paper = values.pop("extends", None)
        if paper is None:
            return validate(TableSpec, values)
        if not isinstance(paper, str) or paper not in shipped_papers():
            raise unknown("paper", paper, shipped_papers())
        shared = read_yaml(shipped_papers()[paper])
        table = validate(TableSpec, {**shared, **values})
    except UserError as error:
        raise UserError(f"{path.name}: {error}") from None
    cohorts = {} if table.external else shared.get("cohorts", {})
    merged = {
        "recipe": changed(shared.get("recipe", {}), table.recipe),
        "cohorts": table.cohorts | {n: cohorts[n] for n in cohorts if n not in table.cohorts},
        "labels": shared.get("labels", {}) | table.labels,
        "differences": tuple(dict.fromkeys([*shared["differences"], *table.differences])),
    }
    if "steps" in values.get("recipe", {}) and "passes" not in values:
        merged["passes"] = None
    return validate(TableSpec, dict(table) | merged)


def read_own_rows(given: str) -> dict[str, dict[str, Any]]:
    """What `--row` names: a method, a recipe's file, or a file of rows by name."""
    if not is_file_name(given):
        return {given: {"recipe": {"method": given}}}
    path = Path(given).expanduser()
    values = read_yaml(path)
    values.pop("version", None)
    if {key.split(".")[0] for key in values} & {*Recipe.model_fields, *RowSpec.model_fields}:
        values = {path.stem: values}
    try:
        return {name: own_row(name, row) for name, row in values.items()}
    except UserError as error:
        raise UserError(f"{path.name}: {error}") from None


def own_row(name: str, values: Any) -> dict[str, Any]:
    """A user's row, checked. A recipe's keys may stand beside the row's own."""
    if not isinstance(values, Mapping):
        raise UserError(
            f"The row '{name}' is {values!r:.40}. Give its keys, as in {{method: byol}}."
        )
    recipe = {key: values[key] for key in values if key.split(".")[0] in Recipe.model_fields}
    others = {key: values[key] for key in values if key not in recipe}
    row = validate(RowSpec, others, f"{name}.")
    if row.paper:
        raise UserError(f"The row '{name}' is your own, so it has no figures of the paper's.")
    return {**others, "recipe": row.recipe | recipe}

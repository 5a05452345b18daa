"""Write the reference pages from the code. `make docs` runs this, and a test keeps them current."""

import inspect
import re
import textwrap
from pathlib import Path

from typer.main import get_command

import raysleep
from raysleep.analysis.search import Search
from raysleep.cli import application

NOTICE = "<!-- Written by docs/generate.py. Change the code, and run `make docs`. -->"
SEARCH_MEMBERS = (
    "verdict plot model model_uri trials curves evaluations scores importance effect progress "
    "augmentations synergy compare"
)
LISTS = ("Args", "Attributes", "Raises")


def commands() -> str:
    lines = ["# Commands", "", NOTICE, "", "`raysleep COMMAND --help` shows the same."]
    for name, command in get_command(application()).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        usage = [p.name.upper() if p.required else f"[{p.name.upper()}]" for p in arguments]
        lines += ["", f"## {name}", "", f"`{' '.join(['raysleep', name, *usage])} [FLAGS]`", ""]
        lines += [inspect.cleandoc(command.help), "", "| Argument | Meaning |", "|---|---|"]
        lines += map(_parameter_row, command.params)
    return "\n".join(lines) + "\n"


def _parameter_row(parameter) -> str:
    name, meaning = f"`{parameter.name.upper()}`", parameter.help
    if parameter.param_type_name == "option":
        flags = [*parameter.opts, *parameter.secondary_opts]
        name = ", ".join(f"`{flag}`" for flag in flags)
        if not parameter.is_flag:
            name += f" `{parameter.metavar or 'VALUE'}`"
        if parameter.required:
            meaning += " This flag is required."
        elif not parameter.is_flag and parameter.default not in (None, ""):
            meaning += f" Default: {parameter.default}."
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in (name, meaning)) + " |"


def python() -> str:
    lines = [
        "# Python",
        "",
        NOTICE,
        "",
        "[From Python](../compatibility.md#from-python) is the overview.",
    ]
    for name in sorted(raysleep.__all__, key=str.casefold):
        lines += _entry(f"## {name}", f"raysleep.{name}", getattr(raysleep, name))
    lines += _entry("## Search", "", Search)
    for name in SEARCH_MEMBERS.split():
        lines += _entry(
            f"### Search.{name}", f"search.{name}", inspect.getattr_static(Search, name)
        )
    return "\n".join(lines) + "\n"


def _entry(heading: str, name: str, thing: object) -> list[str]:
    lines = ["", heading, ""]
    if inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters.values()
        bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
        lines += [f"`{name}{inspect.Signature(bare)}`", ""]
    return [*lines, _markdown(inspect.getdoc(thing))]


def _markdown(docstring: str) -> str:
    """A Google-style docstring, with its lists as lists and its examples as code."""
    summary, *sections = re.split(r"^([A-Z]\w+):\n", docstring, flags=re.MULTILINE)
    parts = [summary.strip()]
    for title, indented in zip(sections[::2], sections[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if title in LISTS:
            body = re.sub(r"^(\S+):", r"- `\1`:", re.sub(r"\n +", " ", body), flags=re.MULTILINE)
        elif title == "Example":
            body = "```pycon\n" + re.sub(r"  # doctest:.*", "", body) + "\n```"
        parts += [f"**{'Arguments' if title == 'Args' else title}**", body]
    return "\n\n".join(parts)


PAGES = {"commands.md": commands, "python.md": python}

if __name__ == "__main__":
    for file, write in PAGES.items():
        (Path(__file__).with_name("reference") / file).write_text(write(), "utf-8")

"""Every command and block of code in the docs is checked against the product.

tests/system/test_readme.py runs the tutorial, and then the pages' Python on its workspace.
"""

import ast
import csv
import doctest
import inspect
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from typer.main import get_command

import raysleep
from raysleep.cli import application
from raysleep.reproduction.loading import read_table
from raysleep.search.space.loading import load_space, parse_assignments, shipped_spaces

ROOT = Path(__file__).parents[2]
OUTSIDE = [*sorted(ROOT.glob("*.md")), ROOT / "benchmarks/README.md"]
PAGES = [*OUTSIDE, *sorted(ROOT.glob("docs/**/*.md"))]
COMMANDS = get_command(application()).commands
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
BEFORE_A_COMMAND = ("raysleep", "jobs/slurm.sbatch", "jobs/submit.sh")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def check_command(words):
    """Parse one of raysleep's commands, and load the shipped space that it names."""
    name, *rest = words
    given = COMMANDS[name].make_context(name, rest).params
    space = given.get("space") or given.get("recipe")
    changes = parse_assignments(given.get("set") or ())
    if space in shipped_spaces() and "init" not in changes:  # That folder is the reader's own.
        load_space(space, changes, quick=given["quick"])


def check_shell(code, folder):
    subprocess.run(["bash", "-n"], input=code, text=True, check=True)
    for line in code.replace("\\\n", " ").splitlines():
        words = [word for word in shlex.split(line, comments=True) if word != "&"]
        starts = [place for place, word in enumerate(words) if word in BEFORE_A_COMMAND]
        if "raysleep.search" in words:
            check_command(["search", *words[words.index("raysleep.search") + 1 :]])
        elif starts:
            check_command(words[starts[0] + 1 :])
        elif words[:1] == ["make"]:
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
        elif words:
            assert words[0] in ("pip", "pytest", "python", "python3", "source"), line


def check_python(code, folder):
    """Each call of one of raysleep's functions fits its signature."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Call) and re.fullmatch(r"raysleep\.\w+", ast.unparse(node.func)):
            keywords = {keyword.arg: None for keyword in node.keywords}
            inspect.signature(getattr(raysleep, node.func.attr)).bind(*node.args, **keywords)


def check_session(code, folder):
    for example in doctest.DocTestParser().get_examples(code):
        check_python(example.source, folder)


def check_yaml(code, folder):
    file = folder / "block.yaml"
    file.write_text(code, "utf-8")
    if "rows" in yaml.safe_load(code):
        read_table(file)
    elif "backwards:" not in code:  # That page's own test imports its module.
        load_space(str(file))


def check_csv(code, folder):
    assert len({len(row) for row in csv.reader(code.splitlines())}) == 1


CHECKS = {
    "sh": check_shell,
    "python": check_python,
    "pycon": check_session,
    "yaml": check_yaml,
    "csv": check_csv,
}


@each_page
def test_every_block_is_valid(page, tmp_path):
    for language, code in FENCE.findall(page.read_text("utf-8")):
        if language != "text":  # What a command prints, or a diagram.
            CHECKS[language](code, tmp_path)


@pytest.mark.parametrize(
    ("language", "code"),
    [
        ("sh", "raysleep search severity --quik"),
        ("sh", "raysleep search severity --set optimiser.rate=1"),
        ("python", "raysleep.run_search('auto', store='x')"),
        ("yaml", "recipe: {encoder: simplesleep}"),
    ],
)
def test_a_mistake_in_a_block_is_caught(language, code, tmp_path):
    with pytest.raises(Exception, match=r"quik|rate|store|simplesleep"):
        CHECKS[language](code, tmp_path)


@each_page
def test_commands_flags_and_benchmarks_within_sentences_exist(page):
    text = FENCE.sub("", page.read_text("utf-8"))
    for name, rest in re.findall(r"`raysleep ([a-z]+)([^`]*)`", text):
        flags = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= {*flags, "--help"}, (name, rest)
    for module in re.findall(r"python -m (benchmarks[\w.]*)", text):
        path = ROOT / module.replace(".", "/")
        assert path.is_dir() or path.with_suffix(".py").exists(), module


def test_the_readmes_links_lead_somewhere():
    for page in OUTSIDE:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), target


def test_the_reference_pages_are_those_of_todays_code():
    for name, write in runpy.run_path(ROOT / "docs/generate.py")["PAGES"].items():
        assert (ROOT / "docs/reference" / name).read_text("utf-8") == write(), "Run `make docs`."


def test_the_manual_builds_without_a_broken_link(tmp_path):
    words = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    subprocess.run(words, cwd=ROOT, check=True)
    assert "Severity" in (tmp_path / "help.html").read_text("utf-8")
    assert "Search" in (tmp_path / "notebooks/study.html").read_text("utf-8")


def test_the_citation_has_todays_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == raysleep.__version__
    assert f"Version {raysleep.__version__}." in (ROOT / "docs/papers.md").read_text("utf-8")

"""The tutorial's commands, on a smaller budget."""

import re
import shlex

import polars as pl

from tests.system.harness import ROOT

SMALL = shlex.split(
    "--trials 1 --max-steps 4 --set batch_size=16 --set probe.train=100 --set probe.validation=100"
)
TUTORIAL = (ROOT / "docs/tutorial.md").read_text("utf-8")


def commands(text):
    blocks = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    return [[shlex.split(line, comments=True) for line in block.splitlines()] for block in blocks]


def follow_tutorial(user):
    fewer = shlex.split("--trials 10 --set rungs=1 --set confirmations=1 --set encoder=filterbank")
    smaller = {"search": (*SMALL, *fewer), "simulate": ("--hours", 0.5)}
    printed = ""
    for block in commands(TUTORIAL)[1:]:  # The first installs.
        for words in block:
            printed += user.run(*words, *smaller.get(words[1], ()))
    assert len(pl.read_csv(user.folder / "stages.csv")) == 60
    assert (user.folder / "night.png").exists()
    for question in re.findall(r"^[A-Z].*\?$", TUTORIAL, re.MULTILINE):
        assert question in printed
    assert "SIMULATED" in printed

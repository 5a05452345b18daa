"""A random night in a random dialect is read rightly or refused, and never misread."""

import json
import re
import subprocess
import sys
import warnings
from collections import Counter

import edfio
import numpy as np
import pytest

from benchmarks.earlier_releases import COMMITS, environments
from raysleep.api.ingest_recordings import ingest_recordings
from raysleep.data.store import Store
from raysleep.errors import UserError
from tests.ingest.dialects import RATE, draw
from tests.ingest.files import signal, write_edf
from tests.ingest.readings import read_stages


def through_the_readers(drawn, folder):
    """The stages, and whether the epochs begin where they should. The recording has no samples."""
    source = drawn.marks
    if source is None:
        source = folder / drawn.name
        source.write_bytes(drawn.content)
    found = read_stages(source, len(drawn.stages), drawn.start, RATE, **drawn.options)
    return found.stages, abs(found.first) < 0.005


def write_night(drawn, folder):
    """Writes the EDF file and its hypnogram, and returns the signal."""
    noise = np.random.default_rng(0).normal(0, 20, len(drawn.stages) * 30 * RATE)
    marks = drawn.marks and [edfio.EdfAnnotation(*mark) for mark in drawn.marks]
    eeg = signal(noise, rate=RATE)
    write_edf(folder / "in/night.edf", [eeg], drawn.start, marks, data_record_duration=30)
    if drawn.marks is None:
        (folder / "in" / drawn.name).write_bytes(drawn.content)
    return noise


def stored(store, noise):
    (night,) = Store.open(store).nights()
    return night.stage, np.allclose(night.signal[0, 0], noise[: 30 * RATE], atol=0.1)


def into_a_store(drawn, folder):
    """The same, by way of an EDF file and the whole of `ingest_recordings`."""
    folder = folder / drawn.start.strftime("%j%H%M%S")
    noise = write_night(drawn, folder)
    with warnings.catch_warnings(action="ignore"):  # Noise fits no stages.
        store = ingest_recordings(folder / "in", folder / "store", workers=1, **drawn.options)
    return stored(store, noise)


@pytest.mark.parametrize(
    ("read", "seeds"),
    [
        (into_a_store, range(100, 140)),
        (through_the_readers, range(400)),
        pytest.param(
            through_the_readers,
            range(10**6, 10**6 + 5000),
            marks=[pytest.mark.on_request, pytest.mark.timeout(3600)],
        ),
    ],
)
def test_a_night_in_any_dialect_is_right_or_refused(read, seeds, tmp_path):
    verdicts = {}
    for seed in seeds:
        drawn = draw(seed)
        try:
            stages, is_aligned = read(drawn, tmp_path)
        except UserError:
            verdicts[seed] = "refused"
        else:
            verdicts[seed] = "right" if is_aligned and drawn.is_right(stages) else "misread"
    counts = Counter(verdicts.values())
    print(counts)
    assert [seed for seed in seeds if verdicts[seed] == "misread"] == []
    assert counts["right"] >= 0.9 * len(seeds)


RUN_EACH = """
import contextlib, json, sys
from raysleep.cli import main
for words in json.load(sys.stdin):
    with contextlib.suppress(SystemExit, Exception):
        main(words)
"""
AMBIGUOUS = "may be|may count|could be|fit both|in two ways|as onsets and as ends"


@pytest.mark.on_request
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("version", COMMITS)
def test_what_a_release_read_rightly_is_still_read_unless_it_is_ambiguous(version, tmp_path):
    draws = {tmp_path / str(seed): draw(seed) for seed in range(500)}
    signals, commands = {}, []
    for folder, drawn in draws.items():
        signals[folder] = write_night(drawn, folder)
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in drawn.options.items()]
        commands.append(["ingest", str(folder / "in"), f"--out={folder / 'then'}", *flags])
    subprocess.run(
        [sys.executable, "-c", RUN_EACH],
        input=json.dumps(commands).encode(),
        env=environments(tmp_path, version)[0],
        cwd=tmp_path,
        capture_output=True,
        check=True,
    )
    right, refusals = 0, []
    for folder, drawn in draws.items():
        if not list(folder.glob("then/epochs/*/*.parquet")):
            continue
        stages, is_aligned = stored(folder / "then", signals[folder])
        if is_aligned and drawn.is_right(stages):
            right += 1
            try:
                stages, is_aligned = through_the_readers(drawn, folder)
            except UserError as error:
                refusals.append(f"{folder.name}: {error}")
            else:
                assert is_aligned and drawn.is_right(stages), folder.name
    print(
        f"Of the {right} that {version} read rightly, {len(refusals)} are now refused:",
        *refusals,
        sep="\n",
    )
    assert right > 100
    assert [text for text in refusals if not re.search(AMBIGUOUS, text)] == []

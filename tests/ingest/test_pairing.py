"""Which file beside a recording is its hypnogram, as labs really leave their folders."""

import numpy as np
import openpyxl
import pytest

from raysleep.ingest.discovery import discover
from tests.ingest.files import NAMES, STAGES, signal, tones, write_edf, write_lines

ALL = list(range(len(STAGES)))
SAMPLES = np.random.default_rng(0).normal(0, 20, 9000)


@pytest.mark.parametrize(
    "lines",
    [
        ["C4,Marker", *(f"{value:.3f},0" for value in SAMPLES)],
        ["0.000"] * 1000 + [f"{value:.3f}" for value in SAMPLES],
        [f"Setting {n}: none" for n in range(12)] + [f"{value:.3f}" for value in SAMPLES],
        ["NaN" if n % 50 == 9 else f"{value:.3f}" for n, value in enumerate(SAMPLES)],
        [",".join(f"{value:.6f}" for value in row) for row in SAMPLES.reshape(-1, 20)],
        [",".join(f"{value:.3f}" for value in row) for row in SAMPLES.reshape(-1, 3000)],
        [" ".join(f"{value:.3f}" for value in SAMPLES)],
    ],
    ids=["marker", "flat start", "header", "gaps", "wide", "a row an epoch", "one line"],
)
@pytest.mark.parametrize("stem", ["a", "nfle5"])
def test_samples_in_any_layout_are_no_hypnogram(tmp_path, stem, lines):
    write_edf(tmp_path / f"{stem}.edf")
    write_lines(tmp_path / f"{stem}.txt", lines)
    hypnogram = write_lines(tmp_path / f"{stem}_hypnogram.txt")
    (spec,), unused = discover(tmp_path)
    assert (spec.hypnograms, unused) == ((hypnogram,), [])


@pytest.mark.parametrize(
    "lines",
    [
        [f"{second},-1" for second in range(9000)],
        [f"{second},0,{60 + second % 17}" for second in range(9000)],
        [f"{30 * n},{code},{SAMPLES[n]:.2f}" for n, code in enumerate(np.tile(STAGES, 9))],
        [" ".join(str(30 * n) for n in ALL), " ".join(map(str, STAGES))],
        [f"{n},{code if n > 9 else ''}" for n, code in enumerate(np.tile(STAGES, 9))],
    ],
    ids=["long unscored", "long wake", "a measurement", "two rows", "blanks"],
)
def test_codes_among_other_numbers_are_not_taken_for_samples(tmp_path, lines):
    write_edf(tmp_path / "a.edf")
    hypnogram = write_lines(tmp_path / "a.txt", lines)
    assert discover(tmp_path).specs[0].hypnograms == (hypnogram,)


@pytest.mark.parametrize(
    ("recording", "hypnogram", "is_paired"),
    [
        ("P07", "hypnogram_P08", False),
        ("P07", "scored by Anna P08", False),
        ("AB012", "AB013", False),
        ("012", "013", False),
        ("P07_night1", "P07_night2_hypnogram", False),
        ("P07_baseline", "P07_recovery", False),
        ("sub-01_ses-1_task-sleep_eeg", "sub-01_ses-2_task-sleep_events", False),
        ("P07_2024-03-01", "P07_20240310_scoring", False),
        ("P07_2024-03-01", "P07_20240301_scoring", True),
        ("P07_night1", "P07_2024-03-01_scoring", True),
        ("P07_night1", "P07_N1_hypnogram", True),
        ("P7", "P007_scorer2", True),
        ("P07_night1", "P07 Night 01 by Anna", True),
        ("P07_night1", "P07_stages", True),
        ("P07_2024-03-01", "Sleep profile - 01-03-2024", True),
    ],
)
def test_the_only_hypnogram_is_not_taken_if_it_names_another_night(
    tmp_path, recording, hypnogram, is_paired
):
    write_edf(tmp_path / f"{recording}.edf")
    file = write_lines(tmp_path / f"{hypnogram}.txt")
    (spec,), unused = discover(tmp_path)
    assert (spec.neighbour, unused) == ((file, []) if is_paired else (None, [file]))


@pytest.mark.parametrize(
    "lines",
    [
        [f"{30 * n} 30 {name}" for n, name in enumerate(NAMES[STAGES])],
        ["Epoch,Stage", *(f"{n},{code}" for n, code in enumerate(STAGES, 1))],
        [f"Setting {n}: as the maker of the amplifier advises" for n in range(60)]
        + ["", "Epoch\tStage", *(f"{n}\t{name}" for n, name in enumerate(NAMES[STAGES], 1))],
    ],
    ids=["spaces", "codes", "long header"],
)
def test_the_only_hypnogram_is_known_by_its_content(lab, lines):
    write_edf(lab / "rec0412.edf")
    write_lines(lab / "export.txt", lines)
    assert lab.scored("--scheme", "aasm") == ALL


def test_the_only_hypnogram_may_be_a_workbook(lab):
    write_edf(lab / "rec0412.edf")
    book = openpyxl.Workbook()
    for name in ("Stage", *NAMES[STAGES]):
        book.active.append([name])
    book.save(lab / "Auswertung.xlsx")
    assert lab.scored() == ALL


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("P07_events.csv", ["Onset,Duration,Event", "12,4,Arousal"]),
        ("P07.json", ['{"device": "X"}']),
        ("P07_notes.txt", ["Slept badly."]),
        ("Sleep profile reliability.txt", ["Reliable"] * 20),
    ],
)
def test_a_file_without_stages_does_not_hide_the_only_hypnogram(lab, name, lines):
    write_edf(lab / "P07.edf")
    write_lines(lab / "from Anna.txt")
    write_lines(lab / name, lines)
    assert lab.scored() == ALL


def test_a_second_scoring_beside_bare_codes_is_not_passed_over_in_silence(lab):
    write_edf(lab / "P07.edf")
    write_lines(lab / "P07.csv", [f"{30 * n},{code}" for n, code in enumerate(STAGES)])
    write_lines(lab / "from Anna.txt", ["N1", *NAMES[STAGES][1:]])
    assert lab.scored("--scheme", "aasm") == ALL
    assert "differs in 1 epoch from from Anna.txt" in lab.printed


@pytest.mark.parametrize(
    "ending", ["acq-scoring_run-{}_events.tsv", "acq-psg_run-{}_hypnogram.tsv"]
)
def test_each_bids_run_gets_its_own_scoring(lab, ending):
    for run, stages in enumerate([STAGES, STAGES[::-1]], 1):
        start = "sub-1/ses-1/eeg/sub-1_ses-1_task-sleep"
        write_edf(lab / f"{start}_acq-psg_run-{run}_eeg.edf", [signal(tones(stages))])
        header = "onset\tduration\ttrial_type"
        write_lines(lab / f"{start}_acq-psg_run-{run}_events.tsv", [header, "3\t0\ttone"])
        rows = [f"{30 * n}\t30\t{name}" for n, name in enumerate(NAMES[stages])]
        write_lines(lab / f"{start}_{ending.format(run)}", [header, *rows])
    assert [night.stage.min() for night in lab.nights()] == [0, 0]

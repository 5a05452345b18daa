"""Ordinary files of a lab: workbooks, logs, vital signs, and hypnograms under any name."""

import datetime
import json
import warnings

import numpy as np
import openpyxl
import pytest
import wfdb

from raysleep import UserError, ingest_recordings
from raysleep.data.store import Store
from raysleep.ingest.signals import open_recording
from tests.ingest.files import signal, write_edf
from tests.ingest.readings import NIGHT, START, bouts, clock, epochs, hms, read_stages

COUNT = len(NIGHT)
OTHER = "WWW" + "2" * (COUNT - 3)


def write(file, lines):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("\n".join(lines) + "\n", "utf-8")
    return file


def record(file):
    write_edf(file, [signal(np.random.default_rng(0).normal(0, 20, 3000 * COUNT), rate=100)], START)


def stored(folder, **options):
    """Each night's stages, an epoch a character."""
    with warnings.catch_warnings(action="ignore"):
        store = ingest_recordings(folder, folder.parent / "store", workers=1, **options)
    return ["".join("W123R?"[code] for code in night.stage) for night in Store.open(store).nights()]


def workbook(file, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file


def sheet_of(night, names="W,N1,N2,N3,REM"):
    return [
        ["Epoch", "Stage"],
        *([n + 1, label] for n, (_, label) in enumerate(epochs(names, night))),
    ]


@pytest.mark.parametrize("machine", ["Auto", "Automatic scoring", "AI"])
def test_a_machines_sheet_is_passed_over(tmp_path, machine):
    file = workbook(tmp_path / "a.xlsx", **{machine: sheet_of(OTHER), "Mine": sheet_of(NIGHT)})
    assert read_stages(file, COUNT).text == NIGHT
    assert read_stages(file, COUNT, sheet=machine.upper()).text == OTHER


def test_two_scorers_sheets_must_agree_or_be_chosen_between(tmp_path):
    file = workbook(tmp_path / "a.xlsx", first=sheet_of(OTHER), second=sheet_of(NIGHT))
    with pytest.raises(UserError, match=r"differ in 14 epochs.*'first'.*'second'.*--sheet"):
        read_stages(file, COUNT)
    assert read_stages(file, COUNT, sheet="2").text == NIGHT
    with pytest.raises(UserError, match="Did you mean 'second'"):
        read_stages(file, COUNT, sheet="secnd")
    again = [["Onset", "Duration", "Stage"], *bouts()]
    assert read_stages(workbook(file, first=sheet_of(NIGHT), second=again), COUNT).text == NIGHT


def test_a_second_scorers_sheet_is_not_passed_over_for_being_short_or_unreadable(tmp_path):
    short = [["Onset", "Duration", "Stage"], *bouts()]
    file = workbook(tmp_path / "a.xlsx", Somnolyzer=sheet_of(OTHER), Smith=short)
    with pytest.raises(UserError, match=r"'Somnolyzer'.*'Smith'.*--sheet"):
        read_stages(file, COUNT)
    workbook(file, Somnolyzer=sheet_of(OTHER), Smith=sheet_of(NIGHT, "W,Drowsy,N2,N3,REM"))
    with pytest.raises(UserError, match=r"In its sheet 'Smith'.*'Drowsy'.*--sheet"):
        read_stages(file, COUNT)


def test_a_summary_and_a_list_of_events_are_no_scorings(tmp_path):
    summary = [["Stage", "Minutes"], ["W", 3], ["N1", 1], ["N2", 3.5], ["N3", 2], ["REM", 2.5]]
    events = [["Epoch", "Stage", "Event"], *([n, "N2", "Apnea"] for n in (7, 9, 16))]
    file = workbook(tmp_path / "a.xlsx", Summary=summary, Events=events, Night=sheet_of(NIGHT))
    assert read_stages(file, COUNT).text == NIGHT


def test_a_report_full_of_numbers_is_not_taken_for_the_stages(tmp_path):
    report = [[n, f"Index {n}", n % 2] for n in range(200)]
    file = workbook(tmp_path / "a.xlsx", summary=report, epochs=sheet_of(NIGHT, "0,1,2,3,5"))
    assert read_stages(file, COUNT, scheme="rk").text == NIGHT
    with pytest.raises(UserError, match=r"In its sheet 'epochs'.*stage codes"):
        read_stages(file, COUNT)


@pytest.mark.parametrize("heading", ["HR", "hr", "Pulse", "SpO2", "Lux", "Min", "Sec", "RR", "Pos"])
@pytest.mark.parametrize(
    "values", [[60 + n % 7 for n in range(COUNT)], [n * n for n in range(COUNT)]]
)
def test_beside_epoch_numbers_a_measurement_is_reported_as_unused(tmp_path, heading, values):
    rows = [f"{n + 1},{label},{values[n]}" for n, (_, label) in enumerate(epochs())]
    found = read_stages(write(tmp_path / "a.csv", [f"Epoch,Stage,{heading}", *rows]), COUNT)
    assert found.text == NIGHT
    assert f"column 3 ('{heading}')" in found.said


MEASUREMENTS = {
    "Min": [88 + n % 5 for n in range(COUNT)],
    "Sec": [12 * (n % 4 == 1) for n in range(COUNT)],
    "Pos": [1 + (n == 3) for n in range(COUNT)],
    "Pulse": [60] * COUNT,
    "Steps": [n * n // 3 + n for n in range(COUNT)],
}
TIMES = {
    "Epoch": lambda onset: onset // 30 + 1,
    "Onset": lambda onset: onset,
    "Time": clock,
    "Wann": clock,
}


@pytest.mark.parametrize("measurement", MEASUREMENTS)
@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("marks", [epochs(), [(t, s) for t, _, s in bouts()] + [(720, "?")]])
def test_a_recognised_time_settles_the_matter(tmp_path, marks, time, measurement):
    values = MEASUREMENTS[measurement]
    rows = [f"{values[n]},{TIMES[time](t)},{label}" for n, (t, label) in enumerate(marks)]
    found = read_stages(write(tmp_path / "a.csv", [f"{measurement},{time},Stage", *rows]), COUNT)
    assert found.text == NIGHT
    assert f"column 1 ('{measurement}')" in found.said


@pytest.mark.parametrize("measurement", ["Min", "Sec", "Pos", "Pulse"])
def test_a_measurement_beside_a_list_is_no_duration(tmp_path, measurement):
    rows = [f"{label},{MEASUREMENTS[measurement][n]}" for n, (_, label) in enumerate(epochs())]
    file = write(tmp_path / "a.csv", [f"Stage,{measurement}", *rows])
    assert read_stages(file, COUNT).text == NIGHT


def test_a_time_that_is_split_over_two_columns_needs_epochs_beside_it(tmp_path):
    marks = [(t // 60, t % 60, label, t // 30 + 1) for t, _, label in bouts()]
    rows = [",".join(map(str, mark)) for mark in [("Min", "Sec", "Stage", "Epoch"), *marks]]
    assert read_stages(write(tmp_path / "a.csv", rows), COUNT).text[:-1] == NIGHT[:-1]
    with pytest.raises(UserError, match=r"'Min'.*'Sec'.*--time-column"):
        read_stages(write(tmp_path / "a.csv", [row.rpartition(",")[0] for row in rows]), COUNT)


def test_unknown_columns_that_give_different_times_must_be_chosen_between(tmp_path):
    rows = [f"{n * n // 2 + n},{t},{label}" for n, (t, _, label) in enumerate(bouts())]
    file = write(tmp_path / "a.csv", ["Schritte,Seit,Stage", *rows])
    with pytest.raises(UserError, match=r"'Schritte'.*'Seit'.*--time-column"):
        read_stages(file, COUNT)
    assert read_stages(file, COUNT, time_column="Seit").text[:-1] == NIGHT[:-1]


def test_epochs_that_number_the_bouts_leave_the_seconds_beside_them_in_charge(tmp_path):
    rows = [f"{n + 1},{t + 30},{length},{label}" for n, (t, length, label) in enumerate(bouts())]
    file = write(tmp_path / "a.csv", ["Epoch,Sec,Duration,Stage", *rows])
    assert read_stages(file, COUNT + 1).text == "?" + NIGHT


def test_unix_time_places_seconds_that_count_from_lights_off(tmp_path):
    start = int(START.replace(tzinfo=datetime.UTC).timestamp()) + 60
    rows = [f"{onset},{start + onset},{label}" for onset, label in epochs()]
    file = write(tmp_path / "a.csv", ["onset,timestamp,stage", *rows])
    assert read_stages(file, COUNT + 2).text == "??" + NIGHT


def test_a_first_row_is_no_header_for_a_position_called_s(tmp_path):
    rows = [f"{'SL'[t // 400]},{t // 30},{code}" for t, code in epochs("0,1,2,3,5")]
    assert read_stages(write(tmp_path / "a.csv", rows), COUNT, scheme="rk").text == NIGHT


@pytest.mark.parametrize("tail", [0, 0.1, 0.4, 0.9])
def test_epochs_from_lights_off_are_read_whatever_part_of_an_epoch_ends_the_signal(tmp_path, tail):
    rows = [f"{n + 7},{label}" for n, (_, label) in enumerate(epochs())]
    file = write(tmp_path / "a.csv", ["Epoch,Stage", *rows])
    assert read_stages(file, 6 + COUNT + tail).text == "?" * 6 + NIGHT


@pytest.mark.parametrize(
    ("stop", "start"),
    [
        ("Recording paused", "Recording resumed"),
        ("Paused by technician", "Lights off"),
        ("Acquisition stopped", "Acquisition started"),
        ("Study interrupted", "Restarted"),
        ("Aufnahme unterbrochen", "Aufnahme fortgesetzt"),
    ],
)
def test_a_logged_pause_is_refused_unless_the_signal_runs_on_through_it(tmp_path, stop, start):
    marks = [(onset, f"Stage - {label}") for onset, label in epochs(night=NIGHT + "WW")]
    marks += [(250, stop), (310, start)]
    file = write(tmp_path / "a.txt", [f"{clock(t)}\t{label}" for t, label in sorted(marks)])
    with pytest.raises(UserError, match="has a pause at 250 s"):
        read_stages(file, COUNT)
    assert read_stages(file, COUNT + 2).text == NIGHT + "WW"


@pytest.mark.parametrize("label", ["Respiratory pause", "Sinus pause", "Video recording stopped"])
def test_other_pauses_are_not_the_recordings(tmp_path, label):
    marks = sorted([*epochs(), (250, label)])
    file = write(tmp_path / "a.txt", [f"{clock(t)}\t{label}" for t, label in marks])
    assert read_stages(file, COUNT + 2).text == NIGHT + "??"


def test_a_pause_is_found_in_a_comment_and_in_a_jump_of_the_clock(tmp_path):
    def late(onset):
        return clock(onset + 60 * (onset > 250))

    rows = [f"{late(t)},{label}," for t, _, label in bouts()]
    rows.insert(3, f"{clock(250)},,paused")
    with pytest.raises(UserError, match="pause at 250 s"):
        read_stages(write(tmp_path / "a.csv", ["Time,Stage,Comment", *rows]), COUNT + 4)
    rows = [f"{t // 30 + 1},{late(t)},{label}" for t, label in epochs()]
    file = write(tmp_path / "a.csv", ["Epoch,Time,Stage", *rows])
    with pytest.raises(UserError, match="pause at 270 s"):
        read_stages(file, COUNT + 4)
    assert read_stages(file, COUNT, time_column="Epoch").text == NIGHT
    assert read_stages(file, COUNT + 2).text == f"{NIGHT[:9]}??{NIGHT[9:]}"
    rows = [f"{late(t)},{label}" for t, label in epochs()]
    with pytest.raises(UserError, match="pause at 270 s"):
        read_stages(write(file, ["Time,Stage", *rows]), COUNT)


def test_only_schemes_that_make_a_night_of_the_codes_are_offered(tmp_path):
    def advice(names):
        with pytest.raises(UserError) as refusal:
            read_stages(write(tmp_path / "a.txt", [label for _, label in epochs(names)]), COUNT)
        return str(refusal.value)

    assert "No known scheme fits" in advice("1,3,4,5,2")
    assert "These fit: dreams, dreams-rk." in advice("5,3,2,1,4")
    assert "aasm" in advice("0,1,2,3,4")
    assert "ucddb" not in advice("0,1,2,3,4")


@pytest.mark.parametrize(
    "instance",
    [
        '<Instance class="{2}"><Start>{0}</Start><Duration>{1}</Duration></Instance>',
        "<Instance><Class>SleepStage</Class><Name>{2}</Name><Start>{0}</Start>"
        "<Duration>{1}</Duration></Instance>",
    ],
)
def test_lunas_xml_is_read(tmp_path, instance):
    rows = [instance.format(*bout) for bout in [*bouts(), (47, 12, "arousal")]]
    file = write(
        tmp_path / "a.xml", ["<Annotations><Instances>", *rows, "</Instances></Annotations>"]
    )
    assert read_stages(file, COUNT).text == NIGHT


def test_wonambis_bids_export_and_nsrrs_long_names_are_read(tmp_path):
    marks = epochs("sleep_wake,sleep_N1,sleep_N2,sleep_N3,sleep_REM")
    marks[7] = (210, "artifact_motion")
    rows = [f"{onset}\t30\t{label}" for onset, label in marks]
    file = write(tmp_path / "a.tsv", ["onset\tduration\ttrial_type", *rows])
    assert read_stages(file, COUNT).text == f"{NIGHT[:7]}?{NIGHT[8:]}"
    depths = [f"SDO:NonRapidEyeMovementSleep-N{depth}" for depth in (1, 2, 4)]
    names = ",".join(["SDO:WakeState", *depths, "SDO:RapidEyeMovementSleep"])
    assert read_stages(bouts(names), COUNT).text == NIGHT


@pytest.mark.parametrize(
    ("name", "night", "expected"),
    [
        ("scored by the night shift.txt", NIGHT, NIGHT),
        ("export 3.csv", NIGHT, NIGHT),
        ("scored by the night shift.txt", NIGHT * 2, "?" * COUNT),
        ("P08 stages.txt", NIGHT, "?" * COUNT),
    ],
)
def test_a_folders_only_hypnogram_is_its_recordings_if_it_fits(tmp_path, name, night, expected):
    record(tmp_path / "in/P07.edf")
    write(tmp_path / "in" / name, [label for _, label in epochs(night=night)])
    assert stored(tmp_path / "in") == [expected]


def test_a_hypnogram_without_a_name_is_not_guessed_at_beside_two_recordings(tmp_path):
    for name in ("P07", "P08"):
        record(tmp_path / f"in/{name}.edf")
    write(tmp_path / "in/scored on monday.txt", [label for _, label in epochs()])
    with warnings.catch_warnings(action="ignore"):
        result = ingest_recordings(tmp_path / "in/P07.edf", tmp_path / "store")
    assert next(Store.open(result).nights()).stage.max() == -1


@pytest.mark.parametrize("form", ["{1:.3f}", "{1:.0f}", "{0},{1:.2f}"])
def test_samples_as_text_are_no_hypnogram(tmp_path, form):
    record(tmp_path / "in/a.edf")
    samples = enumerate(np.random.default_rng(0).normal(0, 20, 5000))
    write(tmp_path / "in/a.txt", ["[C4]", *(form.format(*sample) for sample in samples)])
    write(tmp_path / "in/a_stages.txt", [label for _, label in epochs()])
    assert stored(tmp_path / "in") == [NIGHT]


@pytest.mark.parametrize(
    ("events", "sidecar"),
    [
        ("task-rest_acq-lab", "task-rest_acq-lab_"),
        ("task-rest_acq-scoring", ""),
        ("task-rest_acq-lab", "acq-lab_"),
    ],
)
def test_bids_levels_are_inherited_by_any_entities(tmp_path, events, sidecar):
    record(tmp_path / "in/sub-1/eeg/sub-1_task-rest_acq-lab_eeg.edf")
    rows = [f"{onset}\t30\t{code}" for onset, code in epochs("5,4,3,2,1")]
    write(tmp_path / f"in/sub-1/eeg/sub-1_{events}_events.tsv", ["onset\tduration\tstage", *rows])
    for name, stages in [(sidecar, "W N1 N2 N3 REM"), ("task-other_", "REM N3 N2 N1 W")]:
        levels = dict(zip("54321", stages.split(), strict=True))
        write(tmp_path / f"in/{name}events.json", [json.dumps({"stage": {"Levels": levels}})])
    assert stored(tmp_path / "in") == [NIGHT]


@pytest.mark.parametrize("date", ["2/3/1989", "2/3/89", "0/0/0", "00/00/0000", "3/25/1989"])
def test_a_wfdb_record_has_one_eeg_beside_a_pressure_and_may_have_any_date(tmp_path, date):
    samples = np.random.default_rng(0).normal(0, 0.02, (3000 * COUNT, 2))
    (tmp_path / "in").mkdir()
    wfdb.wrsamp(
        "r",
        100,
        ["mmHg", "mV"],
        ["ABP", "C3-O1"],
        samples,
        fmt=["16"] * 2,
        write_dir=tmp_path / "in",
    )
    first, *rest = (tmp_path / "in/r.hea").read_text().splitlines()
    write(tmp_path / "in/r.hea", [f"{first} 23:07:00 {date}", *rest])
    write(tmp_path / "in/r.txt", [label for _, label in epochs()])
    assert stored(tmp_path / "in") == [NIGHT]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_a_wfdb_unit_with_a_micro_sign_is_not_taken_for_volts(tmp_path, encoding):
    np.zeros(3000, "<i2").tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 1 100 3000\nr.dat 16 5/µV 12 0 0 0 0 C3-O1\n", encoding)
    assert open_recording(tmp_path / "r.hea").channels[0].gain == 1


ALONGSIDE = {
    "T": [round(36.5 + 0.1 * (n % 3), 1) for n in range(COUNT)],
    "Temp": [round(36.5 + 0.01 * n, 2) for n in range(COUNT)],
    "Latency": [300 + 37 * n % 90 for n in range(COUNT)],
    "Time in stage": [30 * (n + 1 - len(NIGHT[: n + 1].rstrip(NIGHT[n]))) for n in range(COUNT)],
    "Dur": [12 + n if n % 5 == 0 else "" for n in range(COUNT)],
    "Duration": [12 + n if n % 5 == 0 else 0 for n in range(COUNT)],
}


@pytest.mark.parametrize("heading", ALONGSIDE)
@pytest.mark.parametrize("time", ["Epoch", "Onset", "Time"])
def test_a_heading_of_time_over_something_else_is_reported_as_unused(tmp_path, time, heading):
    rows = [f"{TIMES[time](t)},{label},{ALONGSIDE[heading][t // 30]}" for t, label in epochs()]
    found = read_stages(write(tmp_path / "a.csv", [f"{time},Stage,{heading}", *rows]), COUNT)
    assert found.text == NIGHT
    assert f"column 3 ('{heading}')" in found.said


@pytest.mark.parametrize(("heading", "spell"), [("Time (s)", str), ("Elapsed time", hms)])
def test_times_from_zero_beside_later_epochs_are_placed_by_the_recording(tmp_path, heading, spell):
    rows = [f"{t // 30 + 7},{spell(t)},{label}" for t, label in epochs()]
    file = write(tmp_path / "a.csv", [f"Epoch,{heading},Stage", *rows])
    assert read_stages(file, COUNT + 6.4).text == "?" * 6 + NIGHT
    assert read_stages(file, COUNT + 2).text == NIGHT + "??"  # It was cropped at lights-off.
    with pytest.raises(UserError, match=r"begin at 0.*'Epoch' at 7.*--time-column"):
        read_stages(file, COUNT + 8)
    assert read_stages(file, COUNT + 8, time_column="Epoch").text == f"{'?' * 6}{NIGHT}??"


def test_rows_that_fill_the_night_only_from_the_titles_lights_off_are_refused(tmp_path):
    rows = ["Time (s),Stage", *(f"{onset},{label}" for onset, label in epochs())]
    file = write(tmp_path / "a.csv", [f"Lights off: {clock(180)}", *rows])
    with pytest.raises(UserError, match=r"lights-off, which is 180 s.*`Start time`"):
        read_stages(file, COUNT + 6)
    assert read_stages(file, COUNT).text == NIGHT
    assert read_stages(file, COUNT + 6, allow_mismatch=True).text == NIGHT + "?" * 6
    write(file, [f"Start time: {clock(180)}", *rows])
    assert read_stages(file, COUNT + 6).text == "?" * 6 + NIGHT


@pytest.mark.parametrize("person", ["Auto corrected", "Autoscore edited", "Manuell"])
def test_a_sheet_that_a_person_has_corrected_is_no_machines(tmp_path, person):
    sheets = {"Automatisch": sheet_of(OTHER), person: sheet_of(NIGHT)}
    assert read_stages(workbook(tmp_path / "a.xlsx", **sheets), COUNT).text == NIGHT


def test_a_second_scorers_codes_are_compared_although_they_lack_a_heading(tmp_path):
    first, second = (sheet_of(night, "0,1,2,3,5") for night in (OTHER, NIGHT))
    file = workbook(tmp_path / "a.xlsx", First=first, Consensus=second[1:])
    with pytest.raises(UserError, match=r"'First'.*'Consensus'.*--sheet"):
        read_stages(file, COUNT, scheme="rk")


@pytest.mark.parametrize(
    ("recording", "name", "is_paired"),
    [
        ("P07", "07_hypnogram", True),
        ("P07", "08_hypnogram", False),
        ("P07_baseline", "scoring_recovery", False),
        ("anna_2024-03-11", "hypnogram_11-03-2024", True),
        ("anna_2024-03-11", "hypnogram_2024-03-18", False),
        ("P07", "P07_position", False),
        ("a", "artefacts", False),
        ("P07", "P07_auto", False),
        ("spindle_study", "spindle_study final", True),
    ],
)
def test_a_list_that_is_named_as_something_else_is_not_paired(tmp_path, recording, name, is_paired):
    record(tmp_path / f"in/{recording}.edf")
    write(tmp_path / f"in/{name}.txt", [code for _, code in epochs("0,1,2,3,5")])
    assert stored(tmp_path / "in", scheme="rk") == [NIGHT if is_paired else "?" * COUNT]


def test_lists_of_events_and_positions_leave_the_only_hypnogram_alone(tmp_path):
    record(tmp_path / "in/P07.edf")
    write(tmp_path / "in/export.txt", [label for _, label in epochs()])
    write(tmp_path / "in/position.txt", [str(1 + n // 10) for n in range(COUNT)])
    write(tmp_path / "in/Flow Events.csv", [f"{t + 7},Apnea,{label}" for t, label in epochs()])
    assert stored(tmp_path / "in") == [NIGHT]


@pytest.mark.parametrize("spell", [lambda name: {"Description": name}, "{} (by AASM)".format])
def test_bids_sidecars_are_merged_and_a_scheme_against_them_gets_a_note(tmp_path, spell):
    rows = [f"{onset}\t30\t{code}" for onset, code in epochs("5,4,3,2,1")]
    file = write(tmp_path / "sub-1/sub-1_events.tsv", ["onset\tduration\tstage", *rows])
    levels = dict(zip("54321", map(spell, ["W", "N1", "N2", "N3", "REM"]), strict=True))
    write(tmp_path / "events.json", [json.dumps({"stage": {"Levels": levels}})])
    write(file.with_suffix(".json"), [json.dumps({"onset": {"Units": "s"}})])
    found = read_stages(file, COUNT)
    assert (found.text, "--scheme" in found.said) == (NIGHT, False)
    assert "--scheme gives its codes other stages" in read_stages(file, COUNT, scheme="rk").said

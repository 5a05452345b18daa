import datetime
import shutil
from collections import Counter

import edfio
import h5py
import mne
import numpy as np
import pytest

from raysleep.data.splits import stage_counts
from raysleep.data.store import Store
from tests.ingest.files import (
    NAMES,
    STAGES,
    annotations,
    revealed,
    signal,
    tones,
    write_edf,
    write_lines,
)


def subjects(nights):
    return [(night.subject, bool((night.stage >= 0).all())) for night in nights]


def test_the_real_ucddb_set_and_night(cli, real_data, tmp_path):
    printed = cli("ingest", real_data / "ucddb", "--out", tmp_path / "all", "--workers", 2)[1]
    assert "epochs of 25 subjects" in printed
    entries = Store.open(tmp_path / "all").manifest.recordings
    dropped = sum((Counter(entry.dropped) for entry in entries), Counter())
    assert sum(entry.epochs for entry in entries) + dropped.total() == 7991
    assert dropped.pop("flat") == 90
    assert dropped.total() <= 0.02 * 7901  # Real movements are no artefact.
    assert (
        cli("ingest", real_data / "ucddb-night", "--scheme", "ucddb", "--out", tmp_path / "one")[0]
        == 0
    )
    one = Store.open(tmp_path / "one")
    assert stage_counts(one) == {"W": 328, "N1": 58, "N2": 280, "N3": 137, "REM": 19}
    (night,), (same,) = one.nights(), Store.open(tmp_path / "all").nights(["ucddb018"])
    np.testing.assert_array_equal(night.stage, same.stage)
    np.testing.assert_allclose(night.signal, same.signal, atol=1e-3)


def test_sc4001_gives_841_epochs_after_trimming(lab, real_data):
    hypnogram = shutil.copy(real_data / "hypnograms/sleep-edf/SC4001EC-Hypnogram.edf", lab.folder)
    marks, codes = (
        mne.read_annotations(hypnogram),
        {"W": 0, "1": 1, "2": 2, "3": 3, "4": 3, "R": 4, "?": 0},
    )
    stages = np.repeat(
        [codes[text[-1]] for text in marks.description], (marks.duration // 30).astype(int)
    )
    channels = [
        signal(tones(stages[:2650], 100), "EEG Fpz-Cz", 100),
        signal(np.arange(79_500.0), "EEG Pz-Oz", 1),
    ]
    write_edf(lab / "SC4001E0-PSG.edf", channels, edfio.read_edf(hypnogram).startdatetime)
    (night,) = lab.nights("--trim-wake", 30)
    assert (night.subject, len(night.epoch), night.stage.min()) == ("SC400", 841, 0)


def test_boas_nights_of_one_subject_are_grouped_and_the_experts_column_is_read(lab, real_data):
    shutil.copytree(
        real_data / "hypnograms/boas-bids",
        lab.folder,
        dirs_exist_ok=True,
        copy_function=shutil.copyfile,
    )
    for events in lab.folder.rglob("*psg_events.tsv"):
        events.parent.chmod(0o755)
        stages = np.loadtxt(events, skiprows=1, usecols=5, dtype=int) % 8
        write_edf(
            events.with_name(events.name.replace("events.tsv", "eeg.edf")),
            [signal(tones(stages, 50), "PSG_C4", 50)],
        )
    assert [night.subject for night in lab.nights("--channel", "C4")] == [
        "pid-1",
        "pid-89",
        "pid-89",
    ]
    assert "sub-1_task-Sleep_acq-psg_eeg, sub-2_task-Sleep_acq-psg_eeg" in lab.printed


def test_shhs_visits_are_one_subject_with_hypnograms_in_another_folder(lab):
    stages = "".join(
        f"<SleepStage>{code}</SleepStage>" for code in np.array([0, 1, 2, 4, 5])[STAGES]
    )
    for name in ("shhs1-200001", "shhs2-200001", "shhs1-200002"):
        write_edf(
            lab / f"edfs/{name}.edf", [signal(tones(STAGES * 0), "EEG(sec)"), signal(label="EEG")]
        )
        write_lines(lab / f"annotations/{name}-profusion.xml", [f"<a>{stages}</a>"])
    assert subjects(lab.nights()) == [("shhs-200001", True)] * 2 + [("shhs-200002", True)]


def test_isruc_numbers_repeat_between_subgroups_and_nights(lab):
    for name in ("subgroupI/1/1", "subgroupII/1/1/1", "subgroupII/1/2/2"):
        write_edf(
            lab / f"ISRUC/{name}.rec", [signal(label="C4-A1"), signal(tones(STAGES * 0), "C3-A2")]
        )
        write_lines(lab / f"ISRUC/{name}_1.txt", np.array([0, 1, 2, 3, 5])[STAGES])
        write_lines(lab / f"ISRUC/{name}_2.txt", STAGES * 0)
    assert subjects(lab.nights()) == [("isruc-I-1", True)] + [("isruc-II-1", True)] * 2


def test_a_labs_nights_are_grouped_by_file_name_or_folder(lab):
    for name in ("p1_night1", "p1_night2", "p10", "q/night1", "q/night2"):
        write_edf(lab / f"{name}.edf")
    write_lines(lab / "p10_hypnogram.csv")
    write_lines(lab / "p11_hypnogram.csv")
    assert subjects(lab.nights()) == [("p1", False)] * 2 + [("p10", True)] + [("q", False)] * 2
    assert "pair with no recording: p11_hypnogram.csv" in lab.printed


def test_a_table_pairs_files_and_names_subjects(lab, cli):
    for name in "ab":
        write_edf(lab / f"{name}.edf")
    write_lines(lab / "other.txt")
    table = write_lines(
        lab / "pairs.csv",
        ["Cohort 1", "File;Person;Hypnogram", "a.edf;007;other.txt", "b.edf;007;"],
        "utf-16",
    )
    assert cli("ingest", "--pairs", table, "--out", lab.store)[0] == 0
    assert subjects(Store.open(lab.store).nights()) == [("007", True), ("007", False)]


def test_a_name_in_an_unstated_code_page_is_not_guessed_at(lab, cli):
    table = write_lines(lab / "pairs.csv", ["file,person", "a.edf,Иван"], "cp1251")
    assert "Save it as UTF-8" in cli("ingest", "--pairs", table, "--out", lab.store)[1]


def test_two_candidate_hypnograms_are_not_chosen_between(lab):
    write_edf(lab / "a.edf")
    write_lines(lab / "scorer1/a.txt", NAMES[STAGES[::-1]])
    write_lines(lab / "scorer2/a.txt")
    assert "several hypnograms" in lab.refusal()
    assert len(lab.scored("--hypnogram", lab / "scorer2")) == 20


@pytest.mark.parametrize("second", ["EEG(sec)", "EEG(SEC)", "EEG2", "EEG 2", "EEG sec", "EEG_2"])
def test_shhs_names_its_second_eeg_in_many_ways_and_has_codes_for_no_stage(lab, second):
    write_edf(lab / "shhs2-200001.edf", [signal(tones(STAGES * 0), "EEG"), signal(label=second)])
    codes = [6, 9, *np.array([0, 1, 2, 4, 5])[STAGES[2:]]]
    stages = "".join(f"<SleepStage>{code}</SleepStage>" for code in codes)
    text = f"<CMPStudyConfig><EpochLength>30</EpochLength><SleepStages>{stages}</SleepStages>"
    write_lines(lab / "shhs2-200001-profusion.xml", [text, "</CMPStudyConfig>"])
    (night,) = lab.nights("--channel", "C3-M2")
    assert night.stage.tolist() == [-1, -1, *revealed(night)[2:]]


def test_isruc_has_a_subject_with_unreferenced_channels_and_lists_that_end_in_blank_lines(lab):
    channels = [signal(tones() + tones(STAGES * 0), "C4"), signal(tones(STAGES * 0), "A1")]
    write_edf(lab / "ISRUC/subgroupI/40/40.rec", channels)
    codes = np.array([0, 1, 2, 3, 5])[STAGES]
    write_lines(lab / "ISRUC/subgroupI/40/40_1.txt", [*map(str, codes), "", ""])
    (night,) = lab.nights()
    assert night.stage.tolist() == revealed(night).tolist() == STAGES.tolist()


def with_decoy(label):
    return [signal(tones(STAGES * 0), "EEG O2-M1"), signal(label=label)]


def hmc(lab):
    write_edf(lab / "SN001.edf", with_decoy("EEG C4-M1"))
    write_edf(lab / "SN001_sleepscoring.edf", [], annotations=annotations())
    rows = [f"{mark.onset}, 30, {mark.text}, " for mark in annotations()]
    header = "Recording onset, Duration, Annotation, Linked channel"
    write_lines(lab / "SN001_sleepscoring.txt", [header, *rows])
    return "SN001"


def mass(lab):
    write_edf(lab / "01-03-0001 PSG.edf", with_decoy("EEG C4-CLE"))
    write_edf(lab / "01-03-0001 Base.edf", [], annotations=annotations())
    return "01-03-0001"


def dcsm(lab):
    name = "tpdbf4cda5_e571_4f0e_be9a_1a48306b1247"
    rows = [f"{30 * n},30,{stage}" for n, stage in enumerate(NAMES[STAGES])]
    write_lines(lab / name / "hypnogram.ids", rows)
    with h5py.File(lab / name / "psg.h5", "w") as file:
        file["channels/C4-M1"], file["channels/O2-M1"] = tones(rate=256), tones(STAGES * 0, 256)
        file.attrs["sample_rate"] = 256
    return name


def dcsm_with_an_edf(lab):
    name = dcsm(lab)
    write_edf(lab / name / "psg.edf", with_decoy("C4-M1"))
    return name


def dreams(lab):
    write_edf(lab / "subject1.edf", with_decoy("CZ-A1"))
    codes = np.repeat(np.array([5, 3, 2, 1, 4])[STAGES], 6)
    write_lines(lab / "HypnogramAASM_subject1.txt", ["[HypnogramAASM]", *codes])
    return "subject1"


def nch(lab):
    write_edf(lab / "10_2345.edf", with_decoy("EEG C4-M1"))
    rows = [f"{mark.onset}\t30.0\t{mark.text}" for mark in annotations()]
    header = "onset\tduration\tdescription"
    write_lines(lab / "10_2345.tsv", [header, "3.2\t0.0\tLights Off", *rows])
    return "nch-10"


def wsc(lab):
    write_edf(lab / "wsc-visit2-10119-nsrr.edf", with_decoy("C3_M2"))
    rows = [f"{n}\t{code}\t7" for n, code in enumerate(np.array([0, 1, 2, 3, 5])[STAGES], 1)]
    header = "Epoch\tUser-Defined Stage\tCAST-Defined Stage"
    write_lines(lab / "wsc-visit2-10119-nsrr.stg.txt", [header, *rows])
    write_lines(lab / "wsc-visit2-10119-nsrr.eannot")
    return "wsc-10119"


def domino(lab):
    write_edf(lab / "P07/export.edf")
    write_lines(lab / "P07/Sleep profile.txt")
    return "P07"


def hypnograms_in_a_parallel_tree(lab):
    write_edf(lab / "edf/P07/night1.edf")
    write_lines(lab / "scores/P07/night1.txt")
    write_lines(lab / "scores/P07/night1.json", ['{"device": "X"}'])
    return "P07"


@pytest.mark.parametrize(
    "write",
    [hmc, mass, dcsm, dcsm_with_an_edf, dreams, nch, wsc, domino, hypnograms_in_a_parallel_tree],
)
def test_a_known_layout_needs_no_flag(lab, write):
    subject = write(lab)
    assert subjects(lab.nights()) == [(subject, True)]
    assert "pair with no recording" not in lab.printed


def test_caps_real_scoring_is_placed_by_the_clock(lab, real_data):
    shutil.copyfile(real_data / "hypnograms/cap/nfle5.txt", lab / "n5.txt")
    noise = np.random.default_rng(0).normal(0, 20, 34_200 * 30)
    start = datetime.datetime(2008, 1, 1, 22, 47, 25)
    write_edf(lab / "n5.edf", [signal(noise, "C4-A1", 30)], start)
    assert lab.run() == 0
    (night,) = Store.open(lab.store).nights()
    assert (night.subject, night.stage[:3].tolist()) == ("n5", [-1, -1, 0])


def test_a_cohorts_second_copy_is_reported_if_it_differs(lab):
    hmc(lab)
    text = lab / "SN001_sleepscoring.txt"
    text.write_text(text.read_text().replace("stage N1", "stage W"))
    assert len(lab.scored()) == 20
    assert "differs in 3 epochs from SN001_sleepscoring.txt" in lab.printed


@pytest.mark.parametrize("second", ["EEG(sec)", "EEG2"])
def test_shhs_channels_are_found_by_their_electrodes(lab, second):
    channels = [signal(tones(STAGES * 0), "EEG"), signal(label=second)]
    write_edf(lab / "shhs1-200001.edf", channels, annotations=annotations())
    assert len(lab.scored("--channel", "C3-M2", "--channel", "C4-M1")) == 20


def test_bids_events_without_stages_leave_the_night_unscored(lab):
    write_edf(lab / "sub-1_task-rest_eeg.edf")
    rows = ["onset\tduration\ttrial_type\tvalue", "3\t0\ttone\t1", "44.2\t0\tclick\t2"]
    write_lines(lab / "sub-1_task-rest_events.tsv", rows)
    assert lab.scored() == []
    assert "sub-1_task-rest_events.tsv" in lab.printed


def test_a_file_that_is_named_a_hypnogram_and_holds_no_stages_is_an_error(lab):
    write_edf(lab / "a.edf")
    write_lines(lab / "a_hypnogram.tsv", ["onset\tduration\ttrial_type", "3\t0\tlights_off"])
    assert "no sleep stages" in lab.refusal()


def test_a_likely_hypnogram_that_is_left_unused_is_named(lab):
    write_edf(lab / "a.edf")
    write_lines(lab / "from Anna.txt")
    write_lines(lab / "from Ben.txt")
    write_lines(lab / "a_v2.mat")
    write_lines(lab / "readme.txt", ["Recorded in spring."])
    assert lab.scored() == []
    assert "pair with no recording: a_v2.mat, from Anna.txt, from Ben.txt." in lab.printed

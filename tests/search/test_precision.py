"""`precision: auto` is settled once, and then holds."""

import zipfile
from pathlib import Path

import pytest
import torch

from raysleep.runtime.planning import PlannedWorkers
from raysleep.runtime.resources import WorkerResources
from raysleep.search.config import SearchConfig
from raysleep.training.assembly import make_recipe
from raysleep.training.loop import Trainer
from raysleep.training.precision import cpu_precision
from tests.stores import tone_store


@pytest.fixture
def cpu(monkeypatch):
    """Gives this machine's CPU the instructions that are named, as far as raysleep can tell."""
    for name in ("ONEDNN_MAX_CPU_ISA", "DNNL_MAX_CPU_ISA"):
        monkeypatch.delenv(name, raising=False)

    def pretend(*instructions):
        found = dict.fromkeys(instructions, True)
        monkeypatch.setattr(torch.cpu, "get_capabilities", lambda: found)

    return pretend


def test_bfloat16_is_chosen_only_where_it_is_not_emulated(cpu, monkeypatch):
    cpu("avx2", "avx512_f", "avx512_bw")  # oneDNN accepts bfloat16 here, by emulating it.
    assert cpu_precision() == "float32"
    cpu("avx512_f", "avx512_bf16")
    assert cpu_precision() == "bfloat16"
    monkeypatch.setenv("ONEDNN_MAX_CPU_ISA", "AVX512_CORE")
    assert cpu_precision() == "float32"


@pytest.mark.parametrize(
    ("instruction", "given", "expected"),
    [
        ("amx_bf16", "auto", "bfloat16"),
        ("amx_bf16", "float32", "float32"),
        ("avx2", "auto", "float32"),
    ],
)
def test_the_plan_names_the_precision(cli, cpu, tmp_path, instruction, given, expected):
    cpu(instruction)
    store = tone_store(tmp_path / "store", subjects=5, epochs=40)
    flags = ("--data", store.location, "--workspace", tmp_path, "--set", f"precision={given}")
    _, printed = cli(
        "pretrain", "severity", *flags, "--quick", "--set", "batch_size=4", "--dry-run"
    )
    assert f"epochs, in {expected}" in printed


def test_a_resumed_run_keeps_the_stored_choice_in_every_recipe():
    stored = SearchConfig.of("auto").model_copy(update={"precision": "bfloat16"})
    resumed = SearchConfig.of("auto", trials=99).over(stored.model_dump(mode="json"))
    assert {recipe.precision for recipe in resumed.load_space().samples()} == {"bfloat16"}


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_search_of_an_earlier_release_stays_in_float32(cli, cpu, tmp_path, version):
    cpu("avx512_bf16")
    with zipfile.ZipFile(Path(__file__).parents[1] / f"released/{version}.zip") as archive:
        archive.extractall(tmp_path)
    (search,) = (tmp_path / "workspace/searches").iterdir()
    places = ("--data", tmp_path / "store", "--workspace", tmp_path / "workspace")
    words = ("search", tmp_path / "space.yaml", *places, "--name", search.name)
    status, printed = cli(*words, "--resume", "--dry-run")
    assert (status, "bfloat16" in printed) == (0, False)
    assert not Trainer(make_recipe({"precision": "auto"}, quick=True), 1).mixed_precision


def test_a_cluster_that_may_grow_gets_float32_since_its_next_cpu_is_unknown(cpu):
    cpu("avx512_bf16")
    workers = PlannedWorkers((), WorkerResources(), 1, on_cluster=True, expects_nodes=True)
    assert workers.shared_precision() == "float32"

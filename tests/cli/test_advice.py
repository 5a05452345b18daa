"""Every flag that a message advises exists on the command that prints it.

The `cli` fixture checks the same in every error that any test provokes.
"""

import pytest

from tests.cli.advice import flags_by_command, reachable_texts, wrong_flags

ONLY_FOR = {
    # Their callers give constants, or have no such argument, so only these commands can fail there.
    "ingest.hypnograms": ["ingest"],
    "ingest.discovery.discover": ["ingest"],
    "ingest.pipeline._obstacle": ["ingest"],
    "ingest.workers._run_on_ray": ["ingest"],
    "ingest.night": ["ingest", "fetch", "predict"],
    "data.simulate": ["simulate"],
    "data.feed.check_batch_size": ["search", "pretrain", "reproduce"],
    "data.provenance.NAMESAKES": ["evaluate", "fit", "reproduce", "score"],
    "data.provenance.check_external": ["evaluate", "reproduce"],
    "evaluation.evaluator.Evaluator": ["evaluate"],
    "evaluation.label_efficiency": ["evaluate"],
    "evaluation.splits": ["evaluate"],
    "heads.descent.trainable": ["evaluate", "reproduce"],
    "results.workspace._in_use": ["search", "pretrain"],
    "runtime.planning.MEMORY_FIX": ["search", "pretrain", "reproduce"],
    "search.config.SearchConfig": ["search"],
    "search.warm_start": ["search"],
    "training.assembly._with_defaults_of_init": ["search", "pretrain", "reproduce"],
    "training.pretrained._check_init_is_sealed": ["search", "pretrain", "reproduce"],
    # `promote` repeats these checks on what the search has stored, which has passed them.
    "results.resuming": ["search", "pretrain", "reproduce"],
    "search.resume.check_resumable": ["search"],
    "search.setup._stage_notes": ["search", "pretrain"],
    "search.space": ["search", "pretrain", "reproduce", "evaluate"],
    "stages.parse_stages": ["search", "pretrain", "reproduce", "evaluate", "fit"],
}


@pytest.mark.parametrize("command", flags_by_command())
def test_a_command_advises_only_flags_that_it_has(command):
    unreached = tuple(place for place, commands in ONLY_FOR.items() if command not in commands)
    messages = [(place, text) for place, text in reachable_texts(command, unreached) if " " in text]
    assert messages
    assert [(place, text) for place, text in messages if wrong_flags(text, command)] == []


def test_the_check_notices_another_commands_flag():
    assert wrong_flags("They differ. If they do, add --allow-mismatch.", "fetch")
    assert not wrong_flags("They differ. If they do, add --allow-mismatch.", "ingest")
    assert not wrong_flags("Try `raysleep ingest --allow-mismatch`.", "fetch")
    assert any(wrong_flags(text, "fetch") for _, text in reachable_texts("fetch", ()))

"""The step of a search or a pretraining that settles `precision: auto`."""

from collections.abc import Callable
from dataclasses import replace

from raysleep.search.launch import Launcher

EMULATED = (
    "This run trains in bfloat16, which not all of these CPUs have, so it may be many times "
    "slower. A new run with --set precision=auto chooses what suits them."
)


def settle_precision(launcher: Launcher, is_new: bool, note: Callable[[str], None]) -> Launcher:
    """Give a new run the precision that all its CPUs share. A resumed run keeps its own."""
    setup, shared = launcher.setup, launcher.shared_precision()
    if is_new and shared is not None:
        config = setup.config.model_copy(update={"precision": shared})
        setup = replace(setup, config=config, space=setup.space.with_precision(shared))
    if setup.space.control.precision == "bfloat16" and shared == "float32":
        note(EMULATED)
    return replace(launcher, setup=setup)

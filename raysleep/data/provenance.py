"""Whose data has shaped a model, and so who may not be used to judge it."""

from collections.abc import Iterable
from typing import Any

from pydantic import Field

from raysleep.data.store import Store
from raysleep.errors import UserError
from raysleep.settings import Settings

Seen = dict[str, tuple[str, ...]]
"""Subjects by name, with their recordings' digests, which outlast a renaming."""

NAMESAKES = "If they are other subjects under the same names, add --other-subjects."


class Provenance(Settings):
    """The part of every model's card that says whom the model has met."""

    seen: Seen = Field(default_factory=dict)
    """Those whose signals it was trained on. They are never its test subjects."""
    labels_seen: Seen = Field(default_factory=dict)
    """Those whose labels it was trained on, or was stopped by. No score counts them."""
    chosen_on: Seen = Field(default_factory=dict)
    """Those whose labels chose its recipe in a search. A score that counts them says so."""

    def extended(self, **more: Seen) -> dict[str, Any]:
        """These three fields with further subjects, for the card of a model built on this one."""
        return {
            name: joined(getattr(self, name), more.get(name, {}))
            for name in Provenance.model_fields
        }


def seen_in(store: Store, subjects: Iterable[str] | None = None) -> Seen:
    """These subjects of the store, or all, with their recordings' digests."""
    each: list[Seen] = [{entry.subject: (entry.digest,)} for entry in store.recordings(subjects)]
    return joined(*each)


def joined(*groups: Seen) -> Seen:
    """All who are in any of the groups, each with all of their digests.

    Example:
        >>> joined({"P01": ("a",)}, {"P01": ("a", "b"), "P02": ()})
        {'P01': ('a', 'b'), 'P02': ()}
    """
    seen: Seen = {}
    for group in groups:
        for subject, digests in group.items():
            seen[subject] = tuple(dict.fromkeys([*seen.get(subject, ()), *digests]))
    return seen


def known_subjects(store: Store, seen: Seen, by_name: bool = True) -> set[str]:
    """The store's subjects who are among `seen`: by a recording's content, or by their name."""
    digests = {digest for recordings in seen.values() for digest in recordings}
    return {
        entry.subject
        for entry in store.manifest.recordings
        if entry.digest in digests or (by_name and entry.subject in seen)
    }


def refuse_known(known: set[str], held_out: Iterable[str], claim: str, fix: str) -> None:
    """Raise a UserError if a known subject is held out. Their number replaces `{}` in `claim`."""
    if leaked := sorted(known.intersection(held_out)):
        names = ", ".join(leaked[:5]) + (", …" if len(leaked) > 5 else "")
        before, _, after = claim.rpartition("{}")
        raise UserError(f"{before}{len(leaked)}{after} ({names}). {fix}")


def refuse_tested(known: set[str], tested: Iterable[str], fix: str) -> None:
    """`refuse_known` for the test subjects of a command that has `--other-subjects`."""
    claim = "The model was trained on {} of the subjects to be tested"
    refuse_known(known, tested, claim, f"{fix} {NAMESAKES}")


def check_external(external: Store, store: Store, by_name: bool, *others: Seen) -> None:
    """Refuse a `--test-data` that does not suit `store`, or whose subjects are not all new."""
    external.check_channels(store.manifest.channels, store.location)
    known = known_subjects(external, joined(seen_in(store), *others), by_name)
    refuse_tested(known, external.subjects, "Give --test-data other subjects.")


def choice_cautions(
    model: Provenance, store: Store, judges: Iterable[str], by_name: bool = True
) -> list[str]:
    """A sentence if some of the subjects who judge a model also chose its recipe."""
    both = known_subjects(store, model.chosen_on, by_name).intersection(judges)
    if not both:
        return []
    return [
        f"The labels of {len(both)} of the subjects in this score helped a search to choose the "
        "encoder's recipe, so the score may be a little high."
    ]

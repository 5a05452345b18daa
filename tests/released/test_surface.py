"""The names that docs/compatibility.md makes public stay, and none joins them by accident."""

from tests.released.surface import released, today


def lacking(wanted, found):
    return {
        thing: names - found.get(thing, set())
        for thing, names in wanted.items()
        if thing not in found or names - found[thing]
    }


def test_every_released_name_is_still_there():
    assert not lacking(released(), today())


def test_a_new_name_is_listed_on_purpose():
    assert not lacking(today(), released()), "To keep for good: python -m tests.released.surface"

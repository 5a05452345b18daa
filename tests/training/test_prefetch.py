import threading

import pytest

from raysleep.training.prefetch import one_ahead


def test_the_next_value_is_made_while_the_last_is_in_use_and_errors_keep_their_place():
    made, second_is_made = [], threading.Event()

    def fetch():
        made.append(len(made))
        if len(made) == 2:
            second_is_made.set()
        if len(made) == 3:
            raise OSError("the storage has gone")
        return made[-1]

    values = one_ahead(fetch)
    assert next(values) == 0
    assert second_is_made.wait(10)
    assert made == [0, 1]
    assert next(values) == 1
    with pytest.raises(OSError, match="storage"):
        next(values)

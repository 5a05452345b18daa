"""The usual summary of a hypnogram."""

import numpy as np

from raysleep.stages import EPOCH_SECONDS, STAGES, UNSCORED

WAKE, REM = STAGES.index("W"), STAGES.index("REM")
MINUTES = EPOCH_SECONDS / 60


def sleep_statistics(
    stages: np.ndarray, known: tuple[str, ...] = STAGES
) -> dict[str, float | None]:
    """Times in minutes and shares in percent, with the recording's start taken as lights out.

    Args:
        stages: `(epochs,)` stage codes, one for every 30 s. Unscored is neither sleep nor wake.
        known: The stages that the model can give. The figures of any other are None, not zero.

    Returns:
        The figures by name, as docs/staging.md defines them. One that the night does not have,
        such as the latency of a stage that never came, is None.

    Example:
        >>> figures = sleep_statistics(np.array([0, 0, 1, 2, 0, 2, 4, 0]))
        >>> figures["total_sleep_time"], figures["sleep_efficiency"], figures["rem_latency"]
        (2.0, 50.0, 2.0)
    """
    asleep = np.flatnonzero(stages > WAKE)
    period = stages[asleep[0] : asleep[-1] + 1] if len(asleep) else stages[:0]
    scored = period[period != UNSCORED]
    figures = {
        "time_in_bed": len(stages) * MINUTES,
        "sleep_period_time": len(period) * MINUTES,
        "total_sleep_time": len(asleep) * MINUTES,
        "sleep_efficiency": _percent(len(asleep), len(stages)),
        "sleep_onset_latency": _latency(stages > WAKE),
        "rem_latency": _latency(period == REM),
        "wake_after_sleep_onset": np.count_nonzero(period == WAKE) * MINUTES,
        "awakenings": np.count_nonzero((scored[1:] == WAKE) & (scored[:-1] != WAKE)),
        "time_unscored": np.count_nonzero(stages == UNSCORED) * MINUTES,
    }
    for code, name in enumerate(STAGES):
        count = int(np.count_nonzero(stages == code))
        figures[f"time_{name}"] = count * MINUTES if name in known else None
        if code != WAKE:
            figures[f"percent_{name}"] = _percent(count, len(asleep)) if name in known else None
            figures[f"latency_{name}"] = _latency(stages == code)
    return {name: None if value is None else float(value) for name, value in figures.items()}


def _percent(part: int, whole: int) -> float | None:
    return 100 * part / whole if whole else None


def _latency(is_reached: np.ndarray) -> float | None:
    return int(is_reached.argmax()) * MINUTES if is_reached.any() else None

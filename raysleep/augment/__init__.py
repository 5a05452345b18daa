"""Augmentations of a whole batch, on its device. Each family has a module."""

from collections.abc import Mapping
from typing import Any

from raysleep.augment import amplitude, channels, frequency, masking, noise, temporal
from raysleep.augment.base import Augmentation
from raysleep.augment.chain import Chain
from raysleep.components import Registry

AUGMENTATIONS: Registry[Augmentation] = Registry(
    "augmentation",
    Augmentation,
    {
        "amplitude_scale": amplitude.AmplitudeScale,
        "dc_shift": amplitude.DCShift,
        "sign_flip": amplitude.SignFlip,
        "band_stop": frequency.BandStop,
        "mixup": frequency.Mixup,
        "zero_mask": masking.ZeroMask,
        "cutout": masking.Cutout,
        "gaussian_noise": noise.GaussianNoise,
        "average_filter": noise.AverageFilter,
        "time_shift": temporal.TimeShift,
        "time_warp": temporal.TimeWarp,
        "time_reverse": temporal.TimeReverse,
        "permutation": temporal.Permutation,
        "band_pass": frequency.BandPass,
        "high_low_noise": noise.HighLowNoise,
        "channel_flip": channels.ChannelFlip,
        "rotation": temporal.Rotation,
        "crop": masking.Crop,
        "random_band_pass": frequency.RandomBandPass,
        "mean_cutout": masking.MeanCutout,
        "segment_mask": masking.SegmentMask,
    },
)


def list_augmentations() -> list[str]:
    """The names of the shipped augmentations, SimpleSleepNet's thirteen first.

    Example:
        >>> list_augmentations()[:3]
        ['amplitude_scale', 'dc_shift', 'sign_flip']
    """
    return list(AUGMENTATIONS.entries)


def make_augmentation(name: str, /, **settings: Any) -> Augmentation:
    """Build an augmentation as a recipe would.

    Args:
        name: One of `list_augmentations()`, or your own as `package.module:Class`.
        **settings: Its settings, which `raysleep list augmentations` shows. All have `p`, the
            chance that an example is changed.

    Returns:
        The augmentation. Call it with a `(batch, channels, 3000)` tensor of normalised signals and
        a `torch.Generator` on the same device, and it returns a changed copy.

    Raises:
        UserError: The name or a setting is unknown, or a value is out of range.

    Example:
        >>> import torch
        >>> double = make_augmentation("amplitude_scale", p=1, low=2, high=2)
        >>> double(torch.ones(8, 1, 3000), torch.Generator()).unique()
        tensor([2.])
    """
    return AUGMENTATIONS.build(name, **settings)


def build_chain(augmentations: Mapping[str, Mapping[str, Any]], pick: int | None = None) -> Chain:
    """The chain of a recipe's `augmentations` and `pick`."""
    built = [AUGMENTATIONS.build(name, **settings) for name, settings in augmentations.items()]
    return Chain(built, pick)

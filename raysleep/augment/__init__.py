"""Batched augmentations on the batch's device, a file a family."""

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


def build_chain(augmentations: Mapping[str, Mapping[str, Any]], pick: int | None = None) -> Chain:
    """The chain of a recipe's `augmentations` and `pick`."""
    built = [AUGMENTATIONS.build(name, **settings) for name, settings in augmentations.items()]
    return Chain(built, pick)

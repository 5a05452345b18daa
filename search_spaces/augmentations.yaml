# It starts from the SimpleSleepNet paper's winning chain, with the other eight switched off.
description: The probability and strength of all thirteen augmentations

recipe:
  encoder: simplesleepnet
  method: simclr
  augmentations:
    amplitude_scale: {p: 0}
    dc_shift: {p: 0}
    sign_flip: {p: 0}
    band_stop: {p: 0}
    mixup: {p: 0.6}
    average_filter: {p: 0}
    time_shift: {p: 0}
    time_reverse: {p: 0}
    time_warp: {p: 0.6}
    permutation: {p: 0.6}
    zero_mask: {p: 0.6}
    cutout: {p: 0.6}
    gaussian_noise: {p: 0}
  batch_size: 1024
  steps: 4500

search:
  augmentations.amplitude_scale.p: &chance {uniform: [0, 1]}
  augmentations.dc_shift.p: *chance
  augmentations.sign_flip.p: *chance
  augmentations.band_stop.p: *chance
  augmentations.mixup.p: *chance
  augmentations.average_filter.p: *chance
  augmentations.time_shift.p: *chance
  augmentations.time_reverse.p: *chance
  augmentations.time_warp.p: *chance
  augmentations.permutation.p: *chance
  augmentations.zero_mask.p: *chance
  augmentations.cutout.p: *chance
  augmentations.gaussian_noise.p: *chance
  # Flipping and reversing have no strength.
  augmentations.amplitude_scale.high: {uniform: [1, 4]}
  augmentations.dc_shift.limit: {loguniform: [0.05, 2]}
  augmentations.band_stop.width: {uniform: [1, 10]}
  augmentations.mixup.keep: {uniform: [0.3, 0.95]}
  augmentations.average_filter.longest: {integer: [3, 30]}
  augmentations.time_shift.limit: {integer: [50, 1000]}
  augmentations.time_warp.high: {uniform: [0.6, 4]}
  augmentations.permutation.segments: {integer: [2, 12]}
  augmentations.zero_mask.longest: {integer: [50, 1500]}
  augmentations.cutout.segments: {integer: [2, 12]}
  augmentations.gaussian_noise.high: {loguniform: [0.005, 1]}

start: [{}]
trials: 200
quick: {trials: 10}

# The SimpleSleepNet paper's Table 4. Its baseline, Gaussian noise, comes first and is the control.
# Flipping or reversing every example makes two identical views, as it did there.
description: Each of the thirteen augmentations alone

recipe:
  encoder: simplesleepnet
  method: simclr
  augmentations: {gaussian_noise: &always {p: 1}}
  batch_size: 1024  # One size for every cell. The authors' files use 16,384 for Tables 4 and 5.
  steps: 4500

strategy: grid
seeds: 3
search:
  augmentation:
    options:
      gaussian_noise: {set: {augmentations: {gaussian_noise: *always}}}
      permutation: {set: {augmentations: {permutation: *always}}}
      time_reverse: {set: {augmentations: {time_reverse: *always}}}
      time_warp: {set: {augmentations: {time_warp: *always}}}
      time_shift: {set: {augmentations: {time_shift: *always}}}
      average_filter: {set: {augmentations: {average_filter: *always}}}
      cutout: {set: {augmentations: {cutout: *always}}}
      zero_mask: {set: {augmentations: {zero_mask: *always}}}
      mixup: {set: {augmentations: {mixup: *always}}}
      band_stop: {set: {augmentations: {band_stop: *always}}}
      sign_flip: {set: {augmentations: {sign_flip: *always}}}
      dc_shift: {set: {augmentations: {dc_shift: *always}}}
      amplitude_scale: {set: {augmentations: {amplitude_scale: *always}}}

focus: [augmentation]
quick: {steps: 60}

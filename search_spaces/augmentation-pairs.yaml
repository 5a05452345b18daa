# The SimpleSleepNet paper's Tables 5 and 6. Their best cell comes first and is the control.
description: Augmentations combined within and across families

recipe:
  encoder: simplesleepnet
  method: simclr
  augmentations: {gaussian_noise: &always {p: 1}}
  batch_size: 1024  # One size for every cell. The authors' files use 16,384 for Tables 4 and 5.
  steps: 4500

strategy: grid
seeds: 3
search:
  combination:
    options:
      # Table 6: across families
      mixup+cutout:
        set: {augmentations: {mixup: *always, cutout: *always}}
      mixup+zero_mask+cutout:
        set: {augmentations: {mixup: *always, zero_mask: *always, cutout: *always}}
      mixup+zero_mask:
        set: {augmentations: {mixup: *always, zero_mask: *always}}
      time_warp+permutation+zero_mask+cutout:
        set: {augmentations: {time_warp: *always, permutation: *always, zero_mask: *always, cutout: *always}}
      time_warp+permutation+cutout:
        set: {augmentations: {time_warp: *always, permutation: *always, cutout: *always}}
      time_warp+permutation+zero_mask:
        set: {augmentations: {time_warp: *always, permutation: *always, zero_mask: *always}}
      permutation+zero_mask+cutout:
        set: {augmentations: {permutation: *always, zero_mask: *always, cutout: *always}}
      time_warp+zero_mask+cutout:
        set: {augmentations: {time_warp: *always, zero_mask: *always, cutout: *always}}
      permutation+cutout:
        set: {augmentations: {permutation: *always, cutout: *always}}
      permutation+zero_mask:
        set: {augmentations: {permutation: *always, zero_mask: *always}}
      time_warp+cutout:
        set: {augmentations: {time_warp: *always, cutout: *always}}
      time_warp+zero_mask:
        set: {augmentations: {time_warp: *always, zero_mask: *always}}
      mixup+time_warp+permutation:
        set: {augmentations: {mixup: *always, time_warp: *always, permutation: *always}}
      mixup+permutation:
        set: {augmentations: {mixup: *always, permutation: *always}}
      mixup+time_warp:
        set: {augmentations: {mixup: *always, time_warp: *always}}
      # Table 5: within a family
      time_shift+time_reverse+permutation:
        set: {augmentations: {time_shift: *always, time_reverse: *always, permutation: *always}}
      time_shift+time_warp+permutation:
        set: {augmentations: {time_shift: *always, time_warp: *always, permutation: *always}}
      time_shift+time_warp+time_reverse:
        set: {augmentations: {time_shift: *always, time_warp: *always, time_reverse: *always}}
      time_reverse+permutation:
        set: {augmentations: {time_reverse: *always, permutation: *always}}
      time_warp+time_reverse:
        set: {augmentations: {time_warp: *always, time_reverse: *always}}
      time_shift+permutation:
        set: {augmentations: {time_shift: *always, permutation: *always}}
      time_shift+time_reverse:
        set: {augmentations: {time_shift: *always, time_reverse: *always}}
      time_shift+time_warp:
        set: {augmentations: {time_shift: *always, time_warp: *always}}
      gaussian_noise+average_filter:
        set: {augmentations: {gaussian_noise: *always, average_filter: *always}}
      zero_mask+cutout:
        set: {augmentations: {zero_mask: *always, cutout: *always}}
      band_stop+mixup:
        set: {augmentations: {band_stop: *always, mixup: *always}}
      amplitude_scale+dc_shift+sign_flip:
        set: {augmentations: {amplitude_scale: *always, dc_shift: *always, sign_flip: *always}}
      dc_shift+sign_flip:
        set: {augmentations: {dc_shift: *always, sign_flip: *always}}
      amplitude_scale+sign_flip:
        set: {augmentations: {amplitude_scale: *always, sign_flip: *always}}
      amplitude_scale+dc_shift:
        set: {augmentations: {amplitude_scale: *always, dc_shift: *always}}

focus: [combination]
quick: {steps: 30, batch_size: 32, probe.train: 800, probe.validation: 800}

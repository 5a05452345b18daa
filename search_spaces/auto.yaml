# Pretext task, encoder, optimiser and augmentations together. A cheaper recipe gets more steps, so
# that every trial costs as much as the control, which is the `severity` space's default.
description: The pretext task, encoder, optimiser and augmentations together, at equal compute

recipe:
  encoder: simplesleepnet
  method: {name: simclr, temperature: 0.1}
  augmentations:
    mixup: {p: 0.6}
    time_warp: {p: 0.6}
    permutation: {p: 0.6}
    zero_mask: {p: 0.6}
    cutout: {p: 0.6}
  optimiser: {name: adam, lr: 1e-3}
  batch_size: 1024
  steps: 4500

equal: compute
objective: gain
race_within: task

search:
  task:
    options:
      simclr:
        search: &contrastive
          method.temperature: {loguniform: [0.05, 0.5]}
          augmentations.mixup.p: {uniform: [0, 1]}
          augmentations.time_warp.p: {uniform: [0, 1]}
          augmentations.permutation.p: {uniform: [0, 1]}
          augmentations.zero_mask.p: {uniform: [0, 1]}
          augmentations.cutout.p: {uniform: [0, 1]}
      temporal-neighbours:
        set: {method: temporal-neighbours}
        search:
          <<: *contrastive
          method.share: {uniform: [0.1, 0.9]}
      spectral-regression:
        set: {method: spectral-regression, augmentations: {}}
        search:
          method.bands: {integer: [6, 16]}
          method.bursts: {uniform: [0, 2]}
          method.shape: {uniform: [0, 2]}
          method.equalise: {uniform: [0, 4]}
      fpt:
        set: {method: fpt, augmentations: {}}
        search:
          method.bins: {integer: [10, 30]}
      night-contrast:
        set: {method: night-contrast, augmentations: {}}
        search:
          method.temperature: {loguniform: [0.05, 0.5]}
          method.equalise: {uniform: [0, 6]}
      neighbour-regression:
        set: {method: neighbour-regression, augmentations: {}}
        search:
          method.equalise: {uniform: [0, 6]}
  encoder: [simplesleepnet, tinysleepnet, filterbank]
  encoder.dropout: {uniform: [0, 0.3]}
  optimiser.lr: {loguniform: [5e-4, 2e-2]}
  optimiser.schedule: [constant, cosine]

focus: [task]

start:
  - {}  # The control
  - task: neighbour-regression  # The best kind of recipe on varied simulated nights
    encoder: filterbank
    encoder.dropout: 0
    optimiser.lr: 4e-3
    optimiser.schedule: cosine

trials: 48
confirmations: 4  # The spread of three seeds is so uncertain that even a lead of 0.1 may be unclear.
quick: {trials: 24, steps: 240, rungs: 3, confirmations: 4, probe.train: 4500}

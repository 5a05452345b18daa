# Two methods add a contrastive loss to a reconstruction loss. This searches the balance.
description: The weight and temperature of the contrastive term, in the hybrid and in NeuroNet

recipe:
  batch_size: 128
  steps: 13500

search:
  task:
    options:
      hybrid:  # The benchmark paper's λ of 35 is for signals in µV. Normalised ones need less.
        set:
          method: hybrid
          encoder: sleepyco
          augmentations: {band_stop: {high: 30}, time_shift: {}, time_warp: {}, permutation: {}, zero_mask: {}, cutout: {}}
          optimiser: {name: adam, lr: 1e-3, weight_decay: 1e-4}
        search:
          method.weight: {loguniform: [0.003, 10]}
          method.temperature: {loguniform: [0.05, 1]}
      neuronet:  # The weight is its paper's α.
        set:
          method: neuronet
          encoder: neuronet-t
          augmentations: {}
          optimiser: {name: adamw, lr: 2e-5, weight_decay: 0.01, schedule: cosine}
        search:
          method.weight: {loguniform: [0.03, 30]}
          method.temperature: {loguniform: [0.05, 1]}

start: [{task: hybrid}, {task: neuronet}]
focus: [method.weight, method.temperature]
trials: 48
quick: {trials: 10, steps: 45, batch_size: 24, optimiser.lr: 1e-3, probe.train: 800, probe.validation: 800}

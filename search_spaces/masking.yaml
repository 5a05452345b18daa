# The benchmark paper masks a quarter of the samples, and NeuroNet three quarters of the frames.
description: How much of the signal to mask

recipe:
  encoder: sleepyco
  augmentations: {}
  optimiser: {name: adam, lr: 1e-3, weight_decay: 1e-4}
  batch_size: 128
  steps: 13500

race_within: task

search:
  method.ratio: {uniform: [0.1, 0.9]}
  task:
    options:
      masked-prediction:
        set: {method: masked-prediction}
        search: &span
          method.span: {loginteger: [1, 300]}
      hybrid:
        set:
          method: hybrid
          augmentations: {band_stop: {high: 30}, time_shift: {}, time_warp: {}, permutation: {}, zero_mask: {}, cutout: {}}
        search: *span
      neuronet:
        set:
          method: neuronet
          encoder: neuronet-t
          optimiser: {name: adamw, lr: 2e-5, weight_decay: 0.01, schedule: cosine}

start:
  - {task: hybrid, method.ratio: 0.25}
  - {task: masked-prediction, method.ratio: 0.25}
  - {task: neuronet, method.ratio: 0.75}
focus: [method.ratio]
trials: 48
quick: {trials: 10, steps: 45, batch_size: 24, optimiser.lr: 1e-3, probe.train: 800, probe.validation: 800}

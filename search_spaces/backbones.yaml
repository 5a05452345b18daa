# The benchmark paper's Table 1. Its best cell, attention with contrast, is the control.
description: Three encoders under three paradigms

recipe:
  augmentations: {band_stop: {high: 30}, time_shift: {}, time_warp: {}, permutation: {}, zero_mask: {}, cutout: {}}
  optimiser: {name: adam, lr: 1e-3, weight_decay: 1e-4}
  batch_size: 128
  steps: 13500

strategy: grid
seeds: 3
search:
  encoder: [sleepyco, sleepyco-attention, transformer]
  method: [simclr, masked-prediction, hybrid]

start: [{encoder: sleepyco-attention, method: simclr}]
focus: [encoder, method]
quick: {steps: 30, batch_size: 24, probe.train: 800, probe.validation: 800}

# Frequency pretraining learns from synthetic signals alone. The store serves only the probe.
description: The number and spacing of frequency bins, and how many distinct signals to make

recipe:
  encoder: tinysleepnet
  method: {name: fpt, bins: 20, scale: log, samples: 100000}
  augmentations: {}
  normalisation: epoch
  optimiser: {name: adam, lr: 1e-4}
  batch_size: 64
  steps: 31250  # The paper's 20 passes over 100,000 signals

search:
  method.bins: {integer: [5, 30]}
  method.scale: [log, linear]
  method.samples: {loginteger: [10000, 1000000]}  # The paper's plateau begins at 10,000

start: [{}]
focus: [method.bins, method.samples, method.scale]
trials: 36
quick: {trials: 12, steps: 450, optimiser.lr: 1e-3}

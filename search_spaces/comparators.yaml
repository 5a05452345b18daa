# The self-supervised systems of NeuroNet's Table 2 that bring their own networks, each with its
# paper's optimiser. All get the same batches and steps, and rates are scaled to that batch size
# where the paper scales them.
description: MAE, SimMIM, Data2Vec, BENDR, TS-TCC and mulEEG, with their main settings

recipe:
  augmentations: {}  # TS-TCC and mulEEG make their own views, and the others use none.
  batch_size: 256
  steps: 13500

search:
  system:
    options:
      mae:
        set:
          encoder: {name: spectrogram-transformer, readout: bands}
          method: mae
          optimiser: {name: adamw, lr: 1.5e-4, weight_decay: 0.05, schedule: cosine, warmup: 0.05}
        search:
          method.ratio: {uniform: [0.4, 0.9]}
          method.target: [normalised, raw]
      simmim:
        set:
          encoder: {name: spectrogram-transformer, readout: bands}
          method: simmim
          optimiser: {name: adamw, lr: 5e-5, weight_decay: 0.05, warmup: 0.0125, clip: 5}
        search:
          method.ratio: {uniform: [0.3, 0.8]}
          method.cell: [2, 1]
      data2vec:
        set:
          encoder: {name: spectrogram-transformer, readout: bands}
          method: {name: data2vec, momentum: 0.993}  # The paper's 0.9998 is for 500,000 steps.
          optimiser: {name: adamw, lr: 2.5e-4, weight_decay: 0.05, schedule: cosine, warmup: 0.0125, clip: 3}
        search:
          method.ratio: {uniform: [0.3, 0.8]}
          method.top_blocks: [2, 1]
      bendr:
        set:
          method: bendr
          optimiser: {name: adam, lr: 2e-5, weight_decay: 0.01, schedule: cosine, warmup: 0.05}
        search:
          method.span: {integer: [2, 10]}
          method.temperature: {loguniform: [0.05, 1]}
      ts-tcc:
        set:
          method: ts-tcc
          optimiser: {name: adam, lr: 3e-4, weight_decay: 3e-4}
        search:
          method.weight: {loguniform: [0.1, 10]}
          method.horizon: {integer: [10, 80]}
      muleeg:
        set:
          method: muleeg
          optimiser: {name: adam, lr: 3e-4, weight_decay: 3e-5}
        search:
          method.temperature: {loguniform: [0.1, 2]}
          method.diversity: {uniform: [0, 2]}

start:
  - {system: muleeg}
  - {system: mae}
  - {system: simmim}
  - {system: data2vec}
  - {system: bendr}
  - {system: ts-tcc}
focus: [system]
trials: 48
quick: {trials: 8, steps: 45, batch_size: 32, optimiser.lr: 1e-3, probe.train: 800, probe.validation: 800}

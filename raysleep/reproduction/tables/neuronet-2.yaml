extends: neuronet
title: NeuroNet, Table 2 (self-supervised systems under a single-epoch probe)
figures: [accuracy, macro_f1, f1_W, f1_N1, f1_N2, f1_N3, f1_REM]
plots: [confusions]
against: NeuroNet-B
augmentations:
  gaussian_noise: {low: 0.05, high: 0.14}
  band_pass: {every_channel: true}
  high_low_noise: {every_channel: true}

rows:
  SimCLR:
    recipe: {encoder: iitnet, method: {name: simclr, projection: 128}, optimiser.lr: 1e-3}
    cohorts: {shhs: {recipe: {encoder: contrawr}}, isruc: {recipe: {encoder: contrawr}}}
    paper:
      sleep-edf: [71.49, 63.98, 85.95, 32.25, 79.44, 68.65, 53.59]
      shhs: [77.75, 68.41, 83.61, 23.14, 80.64, 82.75, 71.92]
      isruc: [70.98, 67.55, 82.24, 39.41, 69.38, 78.43, 68.31]
  BYOL:
    recipe: {encoder: iitnet, method: byol, optimiser.lr: 1e-3}
    cohorts: {isruc: {recipe: {encoder: contrawr}}}
    paper:
      sleep-edf: [71.82, 63.68, 87.08, 33.4, 78.32, 64.49, 55.12]
      shhs: [78.51, 68.05, 83.2, 19.5, 81.71, 84.52, 71.32]
      isruc: [71.22, 67.72, 82.3, 40.62, 70.42, 77.48, 67.76]
  SwAV:
    recipe: {encoder: contrawr, method: swav, optimiser.lr: 1e-3}
    paper:
      sleep-edf: [71.98, 62.73, 85.11, 32.49, 78.92, 62.68, 54.44]
      shhs: [77.21, 67.58, 81.88, 21.8, 80.1, 82.17, 71.93]
      isruc: [68.91, 65.69, 80.22, 38.5, 68, 75.6, 66.15]
  SimSiam:
    recipe: {encoder: contrawr, method: simsiam, optimiser.lr: 1e-3}
    paper:
      sleep-edf: [71.34, 60.85, 85.55, 29.3, 78.92, 63.62, 46.89]
      shhs: [79.23, 68.81, 84.77, 21.06, 81.59, 83.56, 73.09]
      isruc: [69.68, 66.10, 81.55, 38.05, 68.74, 76.13, 66.05]
  Barlow Twins:
    recipe: {encoder: deepsleepnet, method: barlow-twins, optimiser.lr: 1e-3}
    cohorts: {shhs: {recipe: {encoder: contrawr}}, isruc: {recipe: {encoder: contrawr}}}
    paper:
      sleep-edf: [75.13, 65.18, 87.85, 29.2, 81.84, 69.69, 57.33]
      shhs: [79.27, 69.57, 84.36, 23.84, 81.69, 83.82, 74.13]
      isruc: [72.23, 68.49, 83.84, 40.02, 71.24, 78.65, 68.68]
  MAE:
    head: {hidden: [1024]}
    recipe:
      encoder: {name: spectrogram-transformer, readout: bands}
      method: {name: mae, decoder_width: 256, decoder_depth: 3, decoder_heads: 8}
      optimiser: {name: adamw, lr: 6e-4, weight_decay: 0.05, schedule: cosine, warmup: 0.05}
    paper:
      sleep-edf: [68.31, 58.65, 81.23, 27.39, 76.72, 60.99, 46.91]
      shhs: [81.08, 69.67, 85.28, 18.38, 83.95, 84.9, 75.86]
      isruc: [71.49, 66.89, 81.94, 36.41, 74.01, 83.69, 58.42]
  SimMIM:
    head: {hidden: [1024]}
    recipe:
      encoder: {name: spectrogram-transformer, readout: bands}
      method: simmim
      optimiser: {name: adamw, lr: 2e-4, weight_decay: 0.05, schedule: cosine, warmup: 0.0125, clip: 5}
    paper:
      sleep-edf: [69.94, 56.35, 83.68, 26.69, 75.73, 51.32, 44.32]
      shhs: [80.45, 70.16, 84.94, 22.38, 83.14, 85.11, 75.25]
      isruc: [71.64, 67.03, 82.05, 35.75, 74.43, 84.13, 58.79]
  Data2Vec:
    head: {hidden: [1024]}
    recipe:
      encoder: {name: spectrogram-transformer, readout: bands}
      method: {name: data2vec, momentum: 0.986}  # The teacher averages a hundredth of the run.
      optimiser: {name: adamw, lr: 1e-3, weight_decay: 0.05, schedule: cosine, warmup: 0.0125, clip: 3}
    paper:
      sleep-edf: [69.78, 58.94, 83.39, 28.54, 75.41, 56.54, 50.82]
      shhs: [76.18, 65.21, 78.07, 16.65, 79.08, 81.02, 71.24]
      isruc: [71.71, 67.23, 82.22, 36.59, 73.42, 83.09, 60.83]
  BENDR:
    recipe: {encoder: bendr, method: bendr, optimiser.name: adam, optimiser.warmup: 0.05, batch_size: 64}
    paper:
      sleep-edf: [57.42, 50.34, 72.15, 28.28, 67.83, 50.94, 32.5]
      shhs: [65.08, 53.32, 52.34, 8.41, 72.72, 78.37, 54.78]
      isruc: [64.78, 54.55, 52.75, 13.83, 72.18, 78.28, 55.69]
  ContraWR:
    recipe: {encoder: contrawr, method: contrawr-plus, pick: 1, optimiser: {lr: 2e-4, weight_decay: 1e-4}, batch_size: 256}
    augment: [band_pass, high_low_noise, rotation]
    passes: 100
    paper:
      sleep-edf: [75.79, 67.20, 88.4, 34.35, 81.67, 68.81, 62.78]
      shhs: [81.65, 71.76, 85.78, 25.51, 84.2, 85.79, 77.53]
      isruc: [74.07, 70.26, 84.09, 40.23, 73.26, 82.55, 71.18]
  TS-TCC:
    recipe: {encoder: ts-tcc, method: ts-tcc, optimiser: {lr: 3e-4, weight_decay: 3e-4}, batch_size: 128}
    passes: 40
    head: {hidden: [1024]}
    paper:
      sleep-edf: [61.45, 47.83, 73.28, 21.15, 66.01, 41.39, 37.33]
      shhs: [70.43, 59.66, 70.05, 17.68, 75.33, 73.23, 62]
      isruc: [70.17, 65.51, 80.91, 32.06, 70.13, 80.27, 64.17]
  mulEEG:
    recipe: {encoder: muleeg, method: muleeg, optimiser: {lr: 3e-4, weight_decay: 3e-5}, batch_size: 256}
    passes: 200
    paper:
      sleep-edf: [74.92, 67.12, 89.09, 36.52, 80.69, 69.62, 59.66]
      shhs: [79.94, 69.62, 83.67, 21.41, 83.06, 85.82, 74.16]
      isruc: [71.58, 67.43, 80.87, 36.69, 71.25, 82.56, 65.77]
  NeuroNet-T:
    recipe: {encoder: neuronet-t}
    paper:
      sleep-edf: [76.26, 66.50, 89.9, 30.21, 81.51, 71.39, 59.51]
      shhs: [80.45, 68.09, 83.97, 13.95, 83.3, 85.45, 73.75]
      isruc: [75.12, 70.47, 84.51, 39.4, 76.15, 84.68, 67.63]
  NeuroNet-B:
    paper:
      sleep-edf: [76.74, 68.19, 89.17, 36.24, 81.74, 69.97, 63.82]
      shhs: [84.13, 74.44, 88.27, 30.76, 86.2, 87.56, 79.41]
      isruc: [76.47, 72.16, 85.08, 42.11, 76.84, 85.74, 71.04]

differences:
  - >-
    The paper gives no settings for the contrastive systems. They get NeuroNet's budget, a learning
    rate of 1e-3, and two of its five augmentations for each view, at strengths of our choice.
  - >-
    Each contrastive system has the backbone that did best on the paper's test folds (its Table B2).
  - >-
    The paper does not say how it adapted the other systems. We take their own authors' optimisers,
    with rates scaled to the batch. The spectrogram Transformer's patches, size and
    readout by bands are our choice.
  - >-
    The probes of TS-TCC, MAE, SimMIM and Data2Vec have 1,024 hidden units, and not twice their long
    embeddings, as the others have.
  - >-
    The row ContraWR runs ContraWR+, the variant whose world representation is weighted for each epoch.
    The paper does not say which of the two it ran. For the plain one, add --row contrawr.

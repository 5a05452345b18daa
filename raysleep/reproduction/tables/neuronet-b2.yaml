extends: neuronet
title: NeuroNet, Table B2 (contrastive methods on three backbones)
recipe: {encoder: contrawr, method: simclr, optimiser.lr: 1e-3}
figures: [accuracy, macro_f1, f1_W, f1_N1, f1_N2, f1_N3, f1_REM]
against: Barlow Twins, STFT Encoder

rows:
  SimCLR, DeepSleepNet:
    recipe: {encoder: deepsleepnet, method: {name: simclr, projection: 128}}
    paper:
      sleep-edf: [73.32, 63.25, 84.7, 26.41, 81.61, 69.01, 54.54]
      shhs: [74.13, 59.71, 72.69, 0, 78.43, 82.65, 64.76]
      isruc: [68.74, 63.75, 78.88, 33.41, 70.24, 79.88, 56.33]
  SimCLR, IITNet:
    recipe: {encoder: iitnet, method: {name: simclr, projection: 128}}
    paper:
      sleep-edf: [71.49, 63.98, 85.95, 32.25, 79.44, 68.65, 53.59]
      shhs: [75.53, 64.38, 81.63, 14.07, 79.09, 79.85, 67.27]
      isruc: [62.87, 58.99, 74.17, 26.93, 63.95, 76.59, 53.33]
  SimCLR, STFT Encoder:
    recipe: {encoder: contrawr, method: {name: simclr, projection: 128}}
    paper:
      sleep-edf: [71.97, 63.84, 85.14, 34.33, 78.72, 65.31, 55.72]
      shhs: [77.75, 68.41, 83.61, 23.14, 80.64, 82.75, 71.92]
      isruc: [70.98, 67.55, 82.24, 39.41, 69.38, 78.43, 68.31]
  BYOL, DeepSleepNet:
    recipe: {encoder: deepsleepnet, method: byol}
    paper:
      sleep-edf: [72.71, 62.67, 86.41, 31.14, 81.16, 68.85, 45.78]
      shhs: [76.54, 62.22, 78.54, 0.57, 79.81, 83.83, 68.34]
      isruc: [69.09, 64.28, 78.93, 33.34, 70.71, 78.03, 60.38]
  BYOL, IITNet:
    recipe: {encoder: iitnet, method: byol}
    paper:
      sleep-edf: [71.82, 63.68, 87.08, 33.4, 78.32, 64.49, 55.12]
      shhs: [78.51, 68.05, 83.2, 19.5, 81.71, 84.52, 71.32]
      isruc: [68.13, 63.96, 79.44, 31.35, 68.31, 78.23, 62.45]
  BYOL, STFT Encoder:
    recipe: {encoder: contrawr, method: byol}
    paper:
      sleep-edf: [71.69, 61.57, 85.84, 30.1, 79.13, 65.26, 47.52]
      shhs: [79.91, 66.30, 85.06, 7.16, 82, 83.93, 73.36]
      isruc: [71.22, 67.72, 82.3, 40.62, 70.42, 77.48, 67.76]
  SwAV, DeepSleepNet:
    recipe: {encoder: deepsleepnet, method: swav}
    paper:
      sleep-edf: [72.71, 62.30, 83.62, 24.07, 81.54, 68.38, 53.9]
      shhs: [70.05, 56.07, 63.85, 0, 75.27, 80.71, 60.53]
      isruc: [68.08, 63.90, 79.4, 35.88, 69.46, 77, 57.75]
  SwAV, IITNet:
    recipe: {encoder: iitnet, method: swav}
    paper:
      sleep-edf: [70.59, 62.62, 85.45, 32.25, 79.09, 65.91, 50.4]
      shhs: [72.95, 62.38, 79.83, 13.07, 76.43, 76.49, 66.1]
      isruc: [61.38, 56.87, 71.05, 24.88, 63.37, 74.17, 50.88]
  SwAV, STFT Encoder:
    recipe: {encoder: contrawr, method: swav}
    paper:
      sleep-edf: [71.98, 62.73, 85.11, 32.49, 78.92, 62.68, 54.44]
      shhs: [77.21, 67.58, 81.88, 21.8, 80.1, 82.17, 71.93]
      isruc: [68.91, 65.69, 80.22, 38.5, 68, 75.6, 66.15]
  SimSiam, DeepSleepNet:
    recipe: {encoder: deepsleepnet, method: simsiam}
    paper:
      sleep-edf: [67.79, 55.36, 81.45, 23.97, 76.46, 66.93, 28]
      shhs: [69.20, 55.38, 71.44, 0.06, 73.71, 73.84, 57.87]
      isruc: [69.47, 64.94, 78.36, 34.81, 71.2, 79.17, 61.16]
  SimSiam, IITNet:
    recipe: {encoder: iitnet, method: simsiam}
    paper:
      sleep-edf: [69.05, 59.85, 83.98, 29.55, 77.14, 61.75, 46.81]
      shhs: [70.31, 57.38, 72.48, 1.75, 74.1, 79.47, 59.11]
      isruc: [63.20, 58.62, 75.23, 24.97, 63.35, 73.06, 56.51]
  SimSiam, STFT Encoder:
    recipe: {encoder: contrawr, method: simsiam}
    paper:
      sleep-edf: [71.34, 60.85, 85.55, 29.3, 78.92, 63.62, 46.89]
      shhs: [79.23, 68.81, 84.77, 21.06, 81.59, 83.56, 73.09]
      isruc: [69.68, 66.10, 81.55, 38.05, 68.74, 76.13, 66.05]
  Barlow Twins, DeepSleepNet:
    recipe: {encoder: deepsleepnet, method: barlow-twins}
    paper:
      sleep-edf: [75.13, 65.18, 87.85, 29.2, 81.84, 69.69, 57.33]
      shhs: [76.58, 61.89, 77.7, 0, 80.21, 83.87, 67.68]
      isruc: [70.80, 66.53, 80.97, 36.49, 71.27, 79.64, 64.29]
  Barlow Twins, IITNet:
    recipe: {encoder: iitnet, method: barlow-twins}
    paper:
      sleep-edf: [70.98, 61.63, 86.46, 28.99, 77.99, 61.75, 52.97]
      shhs: [78.04, 67.77, 82.94, 19.59, 80.95, 83.34, 72.01]
      isruc: [66.74, 61.92, 78.92, 27.91, 67.16, 77.65, 57.96]
  Barlow Twins, STFT Encoder:
    recipe: {encoder: contrawr, method: barlow-twins}
    paper:
      sleep-edf: [73.18, 63.92, 86.03, 31.59, 80.4, 66.12, 55.48]
      shhs: [79.27, 69.57, 84.36, 23.84, 81.69, 83.82, 74.13]
      isruc: [72.23, 68.49, 83.84, 40.02, 71.24, 78.65, 68.68]

differences:
  - >-
    The paper gives no settings for the contrastive systems. They get NeuroNet's budget, a learning
    rate of 1e-3, and two of its five augmentations for each view, at strengths of our choice.

extends: neuronet
title: NeuroNet, Table 3 (supervised systems, and NeuroNet with its context module)
protocol: neuronet-tcm
figures: [accuracy, macro_f1, f1_W, f1_N1, f1_N2, f1_N3, f1_REM]
plots: [confusions]
against: NeuroNet-B+TCM

rows:
  DeepSleepNet:
    system: deepsleepnet
    labels: {subjects: all}
    paper:
      sleep-edf: [77.49, 68.89, 90.84, 35.56, 81.42, 68.59, 68.02]
      shhs: [81.02, 69.55, 83.84, 18.87, 83.55, 84.67, 76.8]
      isruc: [69.84, 66.41, 81.55, 38.25, 68.9, 81.17, 62.17]
  IITNet:
    system: iitnet
    labels: {subjects: all}
    paper:
      sleep-edf: [81.48, 73.30, 92.59, 45.77, 83.61, 63.65, 80.9]
      shhs: [84.74, 78.16, 89.32, 47.38, 85.57, 80.96, 87.58]
      isruc: [77.89, 73.59, 84.6, 40.51, 78.39, 85.27, 79.15]
  U-Sleep:
    system: usleep
    labels: {subjects: all}
    paper:
      sleep-edf: [82.42, 74.55, 92.71, 47.72, 84.65, 65.23, 82.44]
      shhs: [85.59, 78.95, 89.56, 48.08, 86.53, 81.76, 88.82]
      isruc: [78.89, 75.29, 86.34, 44.16, 79.07, 85.38, 81.48]
  AttnSleep:
    system: attnsleep
    labels: {subjects: all}
    paper:
      sleep-edf: [79.68, 72.05, 91.49, 40.44, 83.84, 72.28, 72.18]
      shhs: [81.98, 72.47, 87.28, 28.13, 83.83, 85.39, 77.72]
      isruc: [75.72, 71.23, 84.54, 42.41, 75.81, 83.45, 69.92]
  SleepExpertNet:
    not_run: We found neither its paper's text nor its code, so we cannot build it faithfully.
    paper:
      sleep-edf: [83.13, 77.16, 92.8, 52.75, 85.92, 73.4, 80.93]
      shhs: [85.94, 78.03, 90.84, 40.71, 86.6, 84.04, 87.94]
      isruc: [64.89, 56.84, 72.59, 14.25, 66.61, 72.69, 58.05]
  NeuroNet-T+TCM:
    recipe: {encoder: neuronet-t}
    paper:
      sleep-edf: [82.67, 76.57, 92.27, 53.01, 85.19, 75.23, 77.13]
      shhs: [84.62, 78.51, 86.44, 50.17, 85.97, 85.97, 83.99]
      isruc: [76.79, 72.93, 83.75, 44.73, 77.5, 86.61, 72.04]
  NeuroNet-B+TCM:
    paper:
      sleep-edf: [85.24, 79.82, 93.15, 58.8, 87.21, 76.97, 83]
      shhs: [86.88, 81.23, 89.05, 55.29, 88.09, 86.48, 87.25]
      isruc: [77.05, 73.45, 84.5, 46.09, 77.25, 86.86, 72.57]

differences:
  - >-
    The paper does not say how it trained the supervised systems. We follow their own authors, except
    as docs/papers.md lists. A tenth of each fold's subjects chooses their best pass, and the rest
    give all their labels.
  - Training windows start at every epoch, with as many to a pass as the authors' stride of ten gives.

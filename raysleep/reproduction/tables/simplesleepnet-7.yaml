extends: simplesleepnet
title: SimpleSleepNet, Table 7 (severity)
seeds: 3
plots: [confusions]
against: Equal p sum to 3

rows:
  Weighted p sum to 3:
    augment: {mixup: 1, time_warp: 1, permutation: 0.3333, zero_mask: 0.3333, cutout: 0.3333}
    paper: [77.55, 68.62]
  Weighted p sum to 4:
    augment: {mixup: 1, time_warp: 1, permutation: 0.6667, zero_mask: 0.6667, cutout: 0.6667}
    paper: [77.54, 68.62]
  Equal p sum to 3:
    augment: {mixup: 0.6, time_warp: 0.6, permutation: 0.6, zero_mask: 0.6, cutout: 0.6}
    paper: [77.70, 68.84]
  Equal p sum to 4:
    augment: {mixup: 0.8, time_warp: 0.8, permutation: 0.8, zero_mask: 0.8, cutout: 0.8}
    paper: [77.52, 68.49]
  Equal p sum to 5:
    augment: {mixup: 1, time_warp: 1, permutation: 1, zero_mask: 1, cutout: 1}
    paper: [77.25, 68.25]

differences:
  - >-
    The weighted rows always apply mixup and the time warp, as the authors' files do. The paper names
    the time warp in one place and the cutout in another.

extends: simplesleepnet
title: SimpleSleepNet, section 8.5 (full fine-tuning)
head: {encoder: tuned}
plots: [confusions]
against: Gaussian noise

rows:
  Equal p sum to 3: {paper: [80.55, 71.68]}
  Gaussian noise: {augment: [gaussian_noise], paper: [79.9, 70.63]}

differences:
  - The paper gives no settings for fine-tuning, so we use its classifier's.
  - Stages are not weighted, as the paper says. The authors' code weighs them by inverse frequency.

extends: fpt
title: Frequency pretraining, Figure 4a to c (the loss, the Hamming metric and each bin's accuracy)
also: [fig4b, fig4c]
plots: [pretraining]
seeds: 1
head: {encoder: frozen}

rows:
  Fixed feature extractor: {}

differences:
  - The paper shows these results only as a figure, so none of its values is given here.
  - Our curves are means over the training batches. The paper also draws them for held-out synthetic signals.

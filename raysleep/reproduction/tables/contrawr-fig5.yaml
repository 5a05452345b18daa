extends: contrawr
title: ContraWR, Figure 5 (the UMAP of the embeddings, and the confusions)
maps: [umap, pca]
plots: [confusions]
seeds: 1

rows:
  ContraWR+: {}

differences:
  - The paper shows these results only as a figure, and for MGH Sleep, so none of its values is given here.
  - The maps show at most 2,000 test epochs, scaled to unit length.

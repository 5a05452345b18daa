# Each method at its own defaults, on the SimpleSleepNet paper's encoder and winning chain.
description: Every contrastive method on one encoder

recipe:
  encoder: {name: simplesleepnet, dropout: 0}  # With dropout, MoCo, BYOL and SimSiam are slow to learn.
  batch_size: 256
  steps: 13500

strategy: grid
seeds: 3
search:
  method: [simclr, moco, byol, simsiam, swav, barlow-twins, vicreg, contrawr, contrawr-plus]

start: [{method: simclr}]
focus: [method]

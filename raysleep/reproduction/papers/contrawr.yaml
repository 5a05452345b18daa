# What the tables of the ContraWR paper share. Signals are not scaled, as there.
citation: >-
  Yang, Xiao, Westover and Sun (2021). Self-supervised EEG Representation Learning for Automatic
  Sleep Staging. arXiv:2110.15278
cohorts:
  sleep-edf:
    title: Sleep-EDF's cassette study (153 nights, Fpz-Cz and Pz-Oz)
    prepare: raysleep fetch sleep-edf --out edf2 --keep-wake --channel Fpz-Cz --channel Pz-Oz
    channels: 2
    preprocessing: {}
  shhs:
    title: SHHS (5,445 recordings, C3-A2 and C4-A1)
    channels: 2
    preprocessing: {}
    split: {validation: 0.01, test: 0.01}
    labels: {subjects: 0.01}
    recipe: {augmentations.band_pass.low_band: [1, 3], augmentations.band_pass.high_band: [30, 60]}
  mgh:
    title: MGH Sleep (6,478 recordings, six channels)
    channels: 6
    preprocessing: {}
    recipe: {augmentations.band_pass.low_band: [0, 30], augmentations.band_pass.high_band: [0, 30]}
split: {validation: 0.05, test: 0.05}
seeds: 5
rotate: true
figures: [accuracy, accuracy_sd]

recipe:
  encoder: contrawr
  method: {name: contrawr-plus, sigma: 2, temperature: 2, margin: 0.2}
  pick: 1
  normalisation: none
  optimiser: {name: adam, lr: 2e-4, weight_decay: 1e-4}
  batch_size: 256
augmentations: {band_pass: {every_channel: true}, high_low_noise: {every_channel: true}}
augment: [band_pass, high_low_noise, channel_flip, rotation]
passes: 100
protocol: logistic
labels: {subjects: 0.05, apart: true}

differences:
  - Subjects are split, as the paper says. The authors' code splits Sleep-EDF by night.
  - >-
    Each seed tests other subjects. The labelled subjects are drawn anew for each seed too, so that
    they have every stage if they can.
    The paper's ± is a standard deviation over seeds, and our interval is over subjects.
  - Our logistic regression standardises its features, and takes at most 200 iterations, not 500.
  - >-
    The noise, the band-pass, the rotation and the spectrogram's amplitude and phase follow the
    paper's text. The authors' code differs in all four. Augmented signals are not clipped here.
  - The learning rate is constant. The authors' code lowers it on a schedule that the paper does not mention.
  - Every store is at 100 Hz, in µV, and the embedding has 128 values. The paper's SHHS and MGH have 256 and 192.
  - Movement epochs are unscored here. The authors' code counts them as wake.

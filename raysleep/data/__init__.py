"""Epochs at rest and on their way to training: store, splits, scaling and feed."""

"""Hypnograms of every kind, and how they are laid over a recording."""

"""Spaces, trials and the driver that runs them through Ray Tune."""

"""Measuring an encoder: probes, fine-tuning, context heads and metrics. No Ray, no MLflow."""

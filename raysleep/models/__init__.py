"""Finished models: loading, staging a night, export, and the MLflow registry."""

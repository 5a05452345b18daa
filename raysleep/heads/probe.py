"""Frozen embeddings, and the logistic probe that scores them."""

import warnings
from functools import cache
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import ThreadpoolController
from torch import Tensor, nn

from raysleep.agreement import Tally
from raysleep.data.splits import deal

BATCH = 64
WIDEST = 1024
"""A frozen head reads at most so many numbers of an embedding. TS-TCC's has 16,256."""


def device_of(module: nn.Module) -> torch.device:
    return next(module.parameters(), torch.empty(0)).device


def embed(encoder: nn.Module, signal: np.ndarray) -> np.ndarray:
    """Normalised `(epochs, channels, 3000)` to `(epochs, dim)`, in evaluation mode."""
    device, was_training = device_of(encoder), encoder.training
    encoder.eval()
    try:
        with torch.no_grad():
            parts = [encoder(batch.to(device)) for batch in torch.from_numpy(signal).split(BATCH)]
        return torch.cat(parts).float().cpu().numpy()
    finally:
        encoder.train(was_training)


def narrowed(embeddings: Tensor, width: int | None = None) -> Tensor:
    """`(..., dim)` to `(..., width)`, by adding up slices of that width. This bounds every head."""
    dim = embeddings.shape[-1]
    width = width or min(dim, WIDEST)
    if width == dim:
        return embeddings
    return F.pad(embeddings, (0, -dim % width)).unflatten(-1, (-1, width)).sum(dim=-2)


def embed_narrowed(encoder: nn.Module, signal: np.ndarray, width: int | None = None) -> np.ndarray:
    """What `embed` gives, as a frozen head reads it."""
    return narrowed(torch.from_numpy(embed(encoder, signal)), width).numpy()


def fit_logistic(features: np.ndarray, stages: np.ndarray, balanced: bool = False) -> Pipeline:
    """A logistic regression on standardised features, with scikit-learn's default L2 penalty."""
    scaler = StandardScaler()
    standardised = scaler.fit_transform(features.astype(np.float64))
    weights = "balanced" if balanced else None
    return make_pipeline(scaler, solve_logistic(standardised, stages, class_weight=weights))


def solve_logistic(
    features: np.ndarray, stages: np.ndarray, weights: np.ndarray | None = None, **options: Any
) -> LogisticRegression:
    """Fit scikit-learn's regression, with its `options`, and `weights` for each epoch."""
    # On matrices this small more threads only wait for each other, and would add in another order.
    with (
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
        _thread_pools().limit(limits=1, user_api="blas"),
    ):
        return LogisticRegression(max_iter=200, **options).fit(features, stages, weights)


@cache  # Finding the libraries takes longer than a small fit.
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@torch.no_grad()
def copy_logistic(fitted: LogisticRegression, layer: nn.Linear) -> None:
    """Make a layer with an output for each of the five stages give the regression's logits."""
    # For two stages scikit-learn gives one row: the second's logit against the first's zero.
    rows = fitted.classes_[-len(fitted.coef_) :].tolist()
    layer.weight.zero_()[rows] = torch.from_numpy(fitted.coef_).float()
    layer.bias.zero_()[rows] = torch.from_numpy(fitted.intercept_).float()


def probe_score(
    train_features: np.ndarray, train_stages: np.ndarray, features: np.ndarray, stages: np.ndarray
) -> float:
    """Macro-F1, over the stages present in `stages`, of a standardised logistic probe."""
    predicted = fit_logistic(train_features, train_stages).predict(features)
    return float(f1_score(stages, predicted, labels=np.unique(stages), average="macro"))


def cross_validate(
    features: np.ndarray, stages: np.ndarray, subjects: np.ndarray, folds: int
) -> Tally:
    """Each subject's confusions, from a probe that never saw that subject.

    Args:
        features: `(epochs, dim)`.
        stages: `(epochs,)` stage codes.
        subjects: `(epochs,)` names. There must be at least two subjects.
        folds: The number of probes, or the number of subjects if that is lower. Subjects are dealt
            to the folds in the order of their names.
    """
    predicted = np.empty_like(stages)
    for fold in deal(sorted(set(subjects)), folds):
        held_out = np.isin(subjects, fold)
        known = stages[~held_out]
        if len(np.unique(known)) == 1:  # A logistic regression needs two classes.
            predicted[held_out] = known[0]
        else:
            predicted[held_out] = fit_logistic(features[~held_out], known).predict(
                features[held_out]
            )
    return Tally().add(stages, predicted, subjects)

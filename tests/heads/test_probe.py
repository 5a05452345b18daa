import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from raysleep.agreement import macro_f1
from raysleep.heads.probe import cross_validate

SUBJECTS = np.repeat(list("abcd"), 30)


def cross_validated_score(*arguments, folds):
    return macro_f1(cross_validate(*arguments, folds).total())


def test_with_a_fold_for_each_subject_the_score_is_scikit_learns():
    stages = np.arange(120) % 3
    features = np.random.default_rng(0).normal(size=(120, 4)) + stages[:, None] / 2
    probe = make_pipeline(StandardScaler(), LogisticRegression())
    predicted = cross_val_predict(probe, features, stages, groups=SUBJECTS, cv=LeaveOneGroupOut())
    expected = f1_score(stages, predicted, average="macro")
    assert cross_validated_score(features, stages, SUBJECTS, folds=9) == pytest.approx(expected)


def test_features_that_only_name_the_subject_earn_nothing():
    subject = np.arange(120) // 30
    assert cross_validated_score(np.eye(4)[subject], subject, SUBJECTS, folds=2) == 0


def test_a_fold_that_knows_one_stage_predicts_that_stage():
    stages = np.array([0, 0, 0, 1])
    score = cross_validated_score(np.zeros((4, 1)), stages, np.array(list("aabb")), folds=2)
    assert score == pytest.approx((6 / 7 + 0) / 2)

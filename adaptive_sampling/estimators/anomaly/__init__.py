"""Defects on a smooth background: the estimation half of AKM2D."""

from adaptive_sampling.estimators.anomaly.estimator import Anomaly

__all__ = ["Anomaly"]

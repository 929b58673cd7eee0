"""Jump regression: the estimation half of JMP."""

from adaptive_sampling.estimators.jump.estimator import Jump

__all__ = ["Jump"]

"""The default planner."""

from adaptive_sampling.planners.auto.planner import Auto

__all__ = ["Auto"]

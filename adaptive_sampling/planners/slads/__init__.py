"""SLADS: a supervised learning approach for dynamic sampling (Godaliyadda et al., 2018)."""

from adaptive_sampling.planners.slads.planner import Slads

__all__ = ["Slads"]

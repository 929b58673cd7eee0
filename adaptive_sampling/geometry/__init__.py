"""Regions, grids, legs and the travel between sites."""

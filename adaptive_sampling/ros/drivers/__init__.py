"""Movers and sensors that speak ROS."""

"""Movers and sensors that need no ROS, and the driver that pairs one with the other."""

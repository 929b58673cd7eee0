"""A multicopter that runs ArduPilot or PX4, over MAVLink."""

from adaptive_sampling.drivers.mavlink.mover import Mavlink

__all__ = ["Mavlink"]

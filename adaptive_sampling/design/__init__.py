"""Choosing fixed sensor sites ahead of time, and the detectors of faulty readings."""

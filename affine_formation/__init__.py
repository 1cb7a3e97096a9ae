"""Flies a team of Crazyflies as one deformable body."""

__version__ = "0.1.0"

"""Fly a team of Crazyflie drones as one deformable body."""

__version__ = "0.1.0"

"""Simulated Crazyflies, motion capture, radio and faults."""

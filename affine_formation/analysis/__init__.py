"""Recordings, metrics, figures and the report."""

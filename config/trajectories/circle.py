"""One lap of a circle at a constant speed. The team keeps its side toward the center."""

import math

DURATION = 25.0  # Seconds.
RADIUS = 0.8  # Meters.


def circle(time: float) -> dict[str, float]:
    """The map at a time in seconds. It starts and ends in motion, so the team eases in and out."""
    angle = 2 * math.pi * time / DURATION
    return {
        "x": RADIUS * math.sin(angle),
        "y": RADIUS * (1 - math.cos(angle)),
        "rotation_deg": math.degrees(angle),
    }

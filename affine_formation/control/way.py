"""The way of a drone between its place in the moving team and a point above the floor.

The drone flies it as a leader does, on a target that the reference generator bends:

    p(s) = w(s) (Q a + d) + c(s)

s is the mission's clock, a the place, w the share of the team's motion that the drone takes part in, and c a
vector in meters. At the place, w is 1 and c is 0. Above the floor, w is 0 and c is that point. Between two
knots both follow the quintic β(u) = 10u³ - 15u⁴ + 6u⁵. A hold stops the clock, and so the drone too.
"""

from dataclasses import dataclass

from affine_formation.control.signals import Motion
from affine_formation.portable import portable, several

KNOTS = 5


@dataclass(slots=True)
class Way:
    """One drone's way. Before the first knot and after the last, w and c keep their values.

    Attributes:
        drone: Who flies it, or -1 if nobody does.
        place: The index of the place that it leaves or takes.
        times: The knots on the mission's clock, ascending. Two that are alike may share a time.
        shares: w at each knot, and `offsets` the x, y and z of c at each in turn.
    """

    drone: int = -1
    place: int = 0
    times: list[float] = several(float, KNOTS)
    shares: list[float] = several(float, KNOTS)
    offsets: list[float] = several(float, 3 * KNOTS)


@portable
def bend_target(target: Motion, way: Way, clock: float, rate: float, rate_change: float) -> None:
    """Turn the target of a place into that of the way. The clock runs at `rate`, with that derivative."""
    knot = 0
    while knot < KNOTS - 2 and clock >= way.times[knot + 1]:
        knot += 1
    duration = way.times[knot + 1] - way.times[knot]
    blend, speed, pull = 1.0 if clock >= way.times[knot + 1] else 0.0, 0.0, 0.0
    if way.times[knot] < clock < way.times[knot + 1]:
        u = (clock - way.times[knot]) / duration
        slope = 30.0 * u * u * (1.0 - u) * (1.0 - u) / duration
        bend = 60.0 * u * (1.0 - u) * (1.0 - 2.0 * u) / (duration * duration)
        blend = u * u * u * (10.0 - 15.0 * u + 6.0 * u * u)
        speed, pull = slope * rate, bend * rate * rate + slope * rate_change
    gained = way.shares[knot + 1] - way.shares[knot]
    share = way.shares[knot] + blend * gained
    for axis in range(3):
        offset, position = way.offsets[3 * knot + axis], target.position[axis]
        moved, velocity = way.offsets[3 * knot + 3 + axis] - offset, target.velocity[axis]
        span = gained * position + moved
        target.position[axis] = share * position + offset + blend * moved
        target.velocity[axis] = share * velocity + speed * span
        target.acceleration[axis] = (
            share * target.acceleration[axis] + 2.0 * speed * gained * velocity + pull * span
        )

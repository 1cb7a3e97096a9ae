"""Limits on the size of a mission and its files. Each is far above real use."""

FILE_BYTES = 16 * 2**20
"""A written mission takes about 130 bytes a drone."""

NESTING = 32
"""Levels of lists and sections. The deepest that a mission needs is 7."""

VALUES = 2_000_000
"""Values in one file, counting each use of an anchor, so that a few lines cannot expand without end."""

DRONES = 50_000
PARAMETERS = 1000
"""Of one drone's firmware."""

PHASES = 1000
FORMATIONS = 32
"""Changes of formation. `check` predicts the whole flight under the graph of each."""

ASSIGNED_PLACES = 2000
"""In a formation that is a plain list. The work of assigning them grows with the cube of their number."""

OBSTACLES = 5000

CORNERS = 50_000
"""Corners of all obstacles together."""

MAP_CELLS = 25_000_000
"""A hall of 250 m by 250 m, in cells of 5 cm."""

DURATION = 3600.0
"""Seconds, of all phases together. A Crazyflie's battery lasts about 7 minutes."""

KNOTS = 10_000
"""Of the spline through a trajectory's samples. A figure-eight takes about 20."""

SHORTEST_TRAJECTORY = 0.5
"""Seconds, of a trajectory's samples, or of easing in or out."""

SHORTEST_PIECE = 0.04
"""Seconds of flight between two knots. The reference generator's table resolves nothing finer."""

COORDINATE = 1000.0
"""Meters from the origin."""

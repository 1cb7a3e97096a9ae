"""A brief flight of a contracted team that flies on after one of its drones is knocked toward another."""

from affine_formation.mission.model import Mission
from test.support.brief import brief_mission

KNOCK = "push:cf6@5.5=1.0"


def contracted_mission() -> Mission:
    """The team shrinks until some drones are 0.3 m apart, and then slides sideways."""
    phases = [
        {"name": "contract", "duration": 3, "strain": [0.6, 0.6]},
        {"name": "slide", "duration": 6, "translation": [0.6, 0.0]},
    ]
    return brief_mission(phases=phases, safety={"on_loss": "continue"})

"""A mission of the paper's team that is over in seconds, and makes no hop."""

from typing import Any

from affine_formation.mission.model import Mission
from affine_formation.mission.reader import load_mission, parse_mission
from affine_formation.mission.writer import mission_document


def brief_mission(**changes: Any) -> Mission:
    """The mission, with some of its keys changed."""
    paper = mission_document(load_mission("paper"))
    document = {key: paper[key] for key in ("format", "drones", "arena")}
    phases = [{"name": "slide", "duration": 4, "translation": [0.6, 0.0]}]
    brevity = {"name": "brief", "altitude": 0.5, "takeoff": 2.5, "landing": 2.0, "phases": phases}
    safety = {"prove_names": False} | changes.pop("safety", {})
    return parse_mission(document | brevity | changes | {"safety": safety})

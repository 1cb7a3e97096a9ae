"""The data that the page's player draws."""

import base64
from typing import Any

import numpy as np

from affine_formation.analysis.metrics import Metrics
from affine_formation.arrays import Floats
from affine_formation.control.signals import MODE_NAMES
from affine_formation.reporting.scene import Scenery, graphs_flown

FRAME_RATE = 25.0
MOST_FRAMES = 10_000
MOST_POSITIONS = 300_000
"""The most positions in all frames together, about 5 MB of the page. A large team gets fewer frames."""
_LATE_EVENT = 1.0
"""An event more than this many seconds after the last pose is left out: no frame shows where it happened."""


def animation_data(metrics: Metrics, scene: Scenery) -> dict[str, Any]:
    """The frames and the scenery, ready for JSON. Each frame is a recorded instant, not interpolated."""
    recording = metrics.recording
    time, mission = recording.time, recording.mission
    start = max(time[0], min(-1.0, time[-1]))
    most = min(MOST_FRAMES, max(MOST_POSITIONS // len(recording.names), 50))
    ticks = np.linspace(start, time[-1], int(min((time[-1] - start) * FRAME_RATE + 2, most)))
    frames = np.maximum(np.searchsorted(time, ticks + 1e-6) - 1, 0)
    distance, pairs = recording.separation
    data = {
        "start": float(start),
        "end": float(time[-1]),
        "frames": len(frames),
        "names": recording.names,
        "radius": scene.radius,
        "box": [scene.low.tolist(), scene.high.tolist()],
        "level": len(scene.views) == 1,
        **_graph(scene),
        "laterGraphs": [_graph(later) for later in scene.later],
        "prisms": [[np.round(ring, 3).tolist() for ring in prism] for prism in scene.prisms],
        "phases": [[span.name, span.start, span.end] for span in metrics.phases],
        "events": [
            [event.time_s, event.level, event.message, event.drones]
            for event in recording.events
            if event.time_s <= recording.time[-1] + _LATE_EVENT
        ],
        "modeNames": [name.replace("_", "-") for name in MODE_NAMES],
        "times": _packed(time[frames]),
        "positions": _packed(recording.position[frames]),
        "closest": _packed(np.column_stack([distance[frames], pairs[frames]])),
    }
    if mission and recording.clock is not None:
        clock = recording.clock[frames]
        samples = recording.maps_at(mission, np.nan_to_num(clock))
        maps = np.column_stack([samples.matrix[0].reshape(-1, 9), samples.offset[0]])
        maps[np.isnan(clock)] = np.nan
        data.update(initial=_packed(mission.initial), maps=_packed(maps))
        if samples.progress is not None:
            places = np.array([formation.places for formation in mission.formations])
            data.update(initial=_packed(places), changes=_packed(samples.progress[0].sum(axis=1)))
        if scene.later:
            data["formations"] = _packed(graphs_flown(recording)[0][frames])
        data["arena"] = [mission.arena.low.tolist(), mission.arena.high.tolist()]
    if mission and recording.bodies is not None and recording.body_gaps:
        data["tracked"] = [[body.name, body.radius] for body in mission.tracked]
        data["bodies"] = _packed(np.dstack([recording.bodies[frames], recording.body_gaps.gap[frames]]))
    if recording.mode is not None:
        data["modes"] = _packed(recording.mode[frames].max(axis=1))
    if metrics.deformation:
        data["strains"] = _packed(metrics.deformation.strains[frames, -1])
    return data


def _graph(scene: Scenery) -> dict[str, Any]:
    edges = scene.edges[scene.weights != 0]
    graph = {"leaders": scene.leaders.tolist(), "faces": scene.faces, "edges": edges.tolist()}
    return graph | {"outside": scene.outside.tolist(), "places": scene.places}


def _packed(values: Floats) -> str:
    return base64.b64encode(np.asarray(values, dtype="<f4").tobytes()).decode()

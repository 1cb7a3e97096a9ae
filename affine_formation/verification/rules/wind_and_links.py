"""What the prediction cannot cover of the wind and of the links, and whether the links time out."""

import math
from collections.abc import Iterator

from affine_formation.mission.links import links_of, team_links, worst_link
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import Link
from affine_formation.text import listed
from affine_formation.verification.model.graph_response import GraphResponse
from affine_formation.verification.model.prediction import NOISE_RISK, Prediction
from affine_formation.verification.model.wind import peak_wind, wind_tilt
from affine_formation.verification.rules.verdict import Problem

MOST_WIND_TILT = math.radians(10.0)
"""The tilt against the wind up to which the model, which is linear about a level hover, has been tried."""


def unmodeled_surroundings(mission: Mission) -> Iterator[Problem]:
    """Yield a warning for each thing that keeps the mission from being certified."""
    wind, links = mission.lab.wind, mission.lab.links
    tilt = 0.0 if wind.calm else max(wind_tilt(wind, vehicle) for vehicle in set(mission.vehicles))
    if tilt > MOST_WIND_TILT:
        peak = float(peak_wind(wind)[0])
        yield Problem(
            "unmodeled",
            f"With gusts the wind reaches {peak:.1f} m/s, and tilts a drone by {math.degrees(tilt):.0f}°. "
            f"The prediction holds up to {math.degrees(MOST_WIND_TILT):.0f}°, which is "
            f"{peak * MOST_WIND_TILT / tilt:.1f} m/s.",
        )
    if len(mission.formations) > 1 and worst_link(mission, links) != Link():
        yield Problem(
            "unmodeled", "The prediction does not cover a change of neighbors over late or lossy links."
        )
    if mission.steering and any(len(set(row)) > 1 for row in team_links(mission)):
        yield Problem("unmodeled", "The bounds of steering do not cover a follower whose links differ.")
    cyclic = GraphResponse(mission.control_graph).cyclic.tolist() if links.followers else []
    if unequal := [mission.names[each] for each in cyclic if len(set(links_of(mission, links, each))) > 1]:
        yield Problem(
            "unmodeled",
            f"The links of {listed(unequal)} differ, in or behind a cycle of the graph. Stability was tested "
            "only with a follower's worst link on all of its links. Give them the same delay and loss.",
            tuple(unequal),
        )


def judge_link_losses(prediction: Prediction) -> Iterator[Problem]:
    """Check that no link is silent for the time-out. With the loss q, k messages in a row go with qᵏ."""
    mission = prediction.mission
    lab, rate, timeout = mission.lab, mission.control.rate, mission.safety.pose_timeout
    if lab.links.ideal:
        return
    needed = max(int((timeout - lab.pose_period - lab.jitter) * rate - 1e-6), 0)
    losses = [
        link.loss
        for drone, weights in enumerate(mission.control_graph.weights)
        for link, weight in zip(links_of(mission, lab.links, drone), weights)
        if weight and link.loss
    ]
    # A message also brings nothing new if the cameras have missed all the poses of its period.
    stale = lab.dropout ** min(1 / (rate * lab.pose_period), 1.0)
    ticks = len(prediction.time) * prediction.nominal.step * rate
    silences = ticks * sum((1 - loss) * (loss + (1 - loss) * stale) ** needed for loss in losses)
    if silences > NOISE_RISK:
        yield Problem(
            "link_loss",
            f"With up to {max(losses):.0%} of a link's messages lost, some follower hears nothing of a "
            f"neighbor for safety.pose_timeout, {timeout:g} s, in about {-math.expm1(-silences):.1%} of "
            "flights, and the team lands. Lengthen that time-out, or raise control.rate.",
        )

"""The inputs of a steered team's trajectory node: commands, goals and plans, tracked bodies and voltages."""

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from itertools import cycle, islice
from typing import Any

import numpy as np
from crazyflie_interfaces.msg import Status
from geometry_msgs.msg import PoseStamped, Twist, Vector3
from std_msgs.msg import String
from std_srvs.srv import Trigger

from affine_formation.arrays import Floats
from affine_formation.mission.model import Mission
from affine_formation.portable import NEVER
from affine_formation.protocol import steering, topics
from affine_formation.protocol.cdr import decode_status, decode_twist
from affine_formation.protocol.steering import PlanRequest, SteeringStatus
from affine_formation.protocol.transform_tree import ROOM_FRAMES
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.transport.clocks import EPSILON
from affine_formation.ros.transport.endpoints import PolledNode, best_effort, latched, reliable
from affine_formation.ros.transport.messages import decode_json, encode_json, get_xyz, get_yaw
from affine_formation.steering.control import SteeringControl

STATUS_INTERVAL = 0.1
"""Seconds between two statuses."""

PLANNER_TIMEOUT = 60.0
"""Seconds after which a goal is given up. The planner's first run has to compile its distances."""

_BATTERY_INTERVAL = 0.5  # Seconds in which every drone's status is looked at. They come at 1 Hz.
_NOT_ACCEPTING = "The team takes no commands now."


class SteeringInputs:
    """Feeds the `control`, and tells what it does. Every goal passes here, so only the newest is followed.

    A goal first makes the team brake. So the place at which it would come to rest stays put while the
    planner works, and the plan blends in from there.
    """

    def __init__(self, node: PolledNode, mission: Mission, options: FlightOptions) -> None:
        self.control = SteeringControl(mission)
        self._node, self._mission = node, mission
        self._velocities = node.subscription(Twist, steering.VELOCITY_TOPIC, best_effort(), decode_twist)
        self._strains = node.subscription(Vector3, steering.STRAIN_TOPIC, reliable())
        self._goals = node.subscription(PoseStamped, steering.GOAL_TOPIC, reliable())
        self._bodies = {
            body.tracked: node.tracked_subscription(index) for index, body in enumerate(mission.tracked)
        }
        self._batteries = cycle(
            [
                (drone, node.subscription(Status, topics.status_topic(name), best_effort(), decode_status))
                for drone, name in enumerate(mission.names)
            ]
        )
        self._batteries_per_step = math.ceil(len(mission.names) / (_BATTERY_INTERVAL * mission.control.rate))
        self._requests = node.publisher(String, steering.REQUEST_TOPIC, latched())
        self._plans = node.floats_subscription(steering.PLAN_TOPIC, latched())
        self._refusals = node.subscription(String, steering.REFUSAL_TOPIC, latched(), decode_json)
        self._statuses = node.publisher(String, steering.STATUS_TOPIC, reliable(10))
        actions: dict[str, Callable[[], str]] = {
            steering.CANCEL_SERVICE: self._cancel,
            steering.FINISH_SERVICE: self._finish,
            steering.RETURN_SERVICE: partial(self._return, ""),
            **{steering.run_service(name): partial(self._return, name) for name in options.mission_names},
        }
        self._services = [
            node.operator_service(Trigger, name, partial(_answer, action)) for name, action in actions.items()
        ]
        self._now = self._asked = self._told = NEVER
        self._number = self._awaited = self._followed = 0
        self._refused, self._refusal = 0, ""
        self._shape: Floats = np.eye(3)

    def read(self, now: float) -> None:
        """Pass on what has arrived. Call it before each step of the control."""
        self._now, control = now, self.control
        for name, subscription in self._bodies.items():
            if pose := subscription.latest():
                control.observe(name, pose[1:], pose[0])
        for drone, statuses in islice(self._batteries, self._batteries_per_step):
            if status := statuses.latest():
                control.countdown.read(drone, now, status[1])
        # Strains wait for a plan that is on its way, since that would overwrite them.
        if not self._awaited and (strain := self._strains.latest()):
            control.command_strain(get_xyz(strain))
        if goal := self._goals.latest():
            self._take_goal(goal)
        for service in self._services:
            service.serve_one()
        if twist := self._velocities.latest():
            if any(twist[:3]) or twist[5]:
                self._awaited = self._followed = 0
            control.command_velocity(twist[:3], twist[5], now)
        self._take_answer()

    def publish(self, now: float) -> None:
        """Publish the status if it is due. Call it after each step of the control."""
        state = self.control.status
        if not state.following:
            self._followed = 0
        if now - self._told < STATUS_INTERVAL - EPSILON:
            return
        self._told = now
        status = SteeringStatus(
            stamp=now,
            accepting=state.accepting,
            planning=bool(self._awaited),
            plan=self._followed,
            limit=state.limit,
            message=state.message,
            seconds_left=state.seconds_left if math.isfinite(state.seconds_left) else None,
            no_go=self.control.blocker(now),
            refusals=self._refused,
            refusal=self._refusal,
        )
        self._statuses.publish(encode_json(asdict(status)))

    def _take_goal(self, goal: Any) -> None:
        """A z of 0, as RViz sends it, keeps the height. A quaternion of zeros keeps the heading."""
        (x, y, z), turn = get_xyz(goal.pose.position), goal.pose.orientation
        if goal.header.frame_id.lstrip("/") not in ("", *ROOM_FRAMES):
            self._cancel()
            refusal = f"The goal is in the frame {goal.header.frame_id!r}, and must be in {topics.FRAME!r}."
        elif not math.isfinite(x + y + z + turn.x + turn.y + turn.z + turn.w):
            self._cancel()
            refusal = "The goal has a value that is not finite."
        else:
            heading = get_yaw(turn) if any((turn.x, turn.y, turn.z, turn.w)) else math.nan
            # A plan that is dropped leaves the shape that it had reached, which is not the one to end in.
            shape = self._shape if self._awaited else self.control.kept_matrix()
            refusal = self._request([x, y, z or math.nan], shape, heading)
        if refusal:
            self._refuse(refusal)

    def _return(self, mission: str) -> str:
        return self._request(self._mission.pivot.tolist(), np.eye(3), math.nan, mission)

    def _request(self, place: list[float], shape: Floats, heading: float, mission: str = "") -> str:
        """Ask the planner for a way, or return why not."""
        if not self.control.status.accepting:
            return _NOT_ACCEPTING
        self._cancel()
        if not self._requests.get_subscription_count():
            return "The node goal_planner is not running."
        matrix, offset = self.control.resting_map()
        self._number += 1
        self._awaited, self._asked, self._shape = self._number, self._now, shape
        bodies = self.control.standing_bodies(self._now)
        request = PlanRequest(
            self._number, matrix.tolist(), offset.tolist(), place, shape.tolist(), heading, mission, bodies
        )
        self._requests.publish(encode_json(asdict(request)))
        return ""

    def _take_answer(self) -> None:
        if not self.control.status.accepting:
            self._awaited = 0
        if (refusal := self._refusals.latest()) and refusal[0] == self._awaited:
            self._refuse(refusal[1])
        if (plan := self._plans.latest()) and plan[1] == self._awaited:
            self._awaited = 0
            self._followed, *way = steering.unpack_plan(plan)
            self.control.follow(*way)
        if self._awaited and self._now - self._asked > PLANNER_TIMEOUT:
            self._refuse(f"The planner has not answered in {PLANNER_TIMEOUT:g} s.")

    def _refuse(self, why: str) -> None:
        self._awaited, self._refused, self._refusal = 0, self._refused + 1, why

    def _cancel(self) -> str:
        self._awaited = self._followed = 0
        self.control.hover()
        return ""

    def _finish(self) -> str:
        if not self.control.status.accepting:
            return _NOT_ACCEPTING
        self.control.land()
        return ""


def _answer(action: Callable[[], str], _request: Any) -> dict[str, Any]:
    refusal = action()
    return {"success": not refusal, "message": refusal}

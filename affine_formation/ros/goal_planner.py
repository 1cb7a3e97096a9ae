"""The node that plans a steered team's ways. It runs in a process of its own, and no drone depends on it."""

import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import numpy as np
from std_msgs.msg import String

from affine_formation.mission.model import Mission
from affine_formation.mission.reader import load_mission
from affine_formation.planning.goals import Goal, GoalPlanner, NoWayError
from affine_formation.planning.way_timing import Way
from affine_formation.protocol import steering
from affine_formation.protocol.steering import PlanRequest
from affine_formation.ros.nodes.base import PeriodicNode
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.transport.endpoints import PolledNode, latched
from affine_formation.ros.transport.messages import decode_json, encode_json

PERIOD = 0.04
"""Seconds between two looks for a request, and for the end of a search."""


class _ReplacedError(Exception):
    """A newer request has come, so the search is of no use."""


class GoalPlannerNode(PeriodicNode):
    """Searches in a thread, so that a newer request can end the search, and simulated time goes on."""

    def __init__(self, node: PolledNode, mission: Mission, options: FlightOptions) -> None:
        super().__init__(node, PERIOD)
        self._planner = GoalPlanner.of(mission)
        self._missions = dict(zip(options.mission_names, map(load_mission, options.missions)))
        self._requests = self.subscription(String, steering.REQUEST_TOPIC, latched(), decode_json)
        self._plans = self.floats_publisher(steering.PLAN_TOPIC, latched(), steering.PLAN_LABEL)
        self._refusals = self.publisher(String, steering.REFUSAL_TOPIC, latched())
        self._worker = ThreadPoolExecutor(1)
        self._number = 0
        self._search: Future[Way] | None = None
        self._worker.submit(self._planner.warm_up)

    def step(self, now: float) -> None:
        """Start the newest request, and answer it once its search has ended."""
        if fields := self._requests.latest():
            request = PlanRequest(**fields)
            self._number = request.number
            self._search = self._worker.submit(self._plan, request)
        if self._search is None or not self._search.done():
            return
        search, self._search = self._search, None
        try:
            way = search.result()
        except NoWayError as why:
            self._refusals.publish(encode_json([self._number, str(why)]))
        except Exception as error:  # noqa: BLE001 - the next goal may well succeed
            self.log(traceback.format_exc(), "error")
            self._refusals.publish(encode_json([self._number, f"The planner has failed: {error!r}."]))
        else:
            self._plans.publish(steering.pack_plan(now, self._number, way.times, way.matrices, way.offsets))

    def close(self) -> None:
        """End the search."""
        self._number = -1
        self._worker.shutdown(wait=False)
        super().close()

    def _plan(self, request: PlanRequest) -> Way:
        goal = Goal(np.array(request.place), np.array(request.shape), request.heading)
        progress = partial(self._end_if_replaced, request.number)
        progress()
        start = np.array(request.matrix), np.array(request.offset)
        way = self._planner.plan(*start, goal, progress, request.bodies)
        return way.then(self._planner.phases_of(self._missions[request.mission])) if request.mission else way

    def _end_if_replaced(self, number: int) -> None:
        if number != self._number:
            raise _ReplacedError

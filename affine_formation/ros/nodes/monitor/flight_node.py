"""The monitor of a live flight. It adds the operator's services, the go, and the link to the server."""

from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from affine_formation.control.signals import Mode, Request, Rescue
from affine_formation.mission.model import Mission
from affine_formation.monitor.alerts import SERVER_SILENCE
from affine_formation.monitor.events import Event
from affine_formation.monitor.preflight.checks import Preflight, PreflightProblem
from affine_formation.portable import NEVER
from affine_formation.protocol import topics
from affine_formation.ros.nodes.monitor.go_sequence import NO_SERVER, GoSequence, NoGoError
from affine_formation.ros.nodes.monitor.node import MonitorNode
from affine_formation.ros.nodes.monitor.pose_link import PoseLink
from affine_formation.ros.nodes.monitor.recorder_link import RecorderLink
from affine_formation.ros.nodes.monitor.relief_link import ReliefLink
from affine_formation.ros.nodes.monitor.server_link import ServerLink
from affine_formation.ros.nodes.monitor.setpoint_pauses import SetpointPauses
from affine_formation.ros.nodes.monitor.steering_link import SteeringLink
from affine_formation.ros.nodes.monitor.survival_link import SurvivalLink
from affine_formation.ros.operator.diagnostics import FlightStatus
from affine_formation.ros.process.options import LARGE_TEAM, FlightOptions
from affine_formation.ros.transport.endpoints import PolledNode

STUCK = 5.0
"""After this many seconds of no-go with every node up, the status says that waiting will not help."""

UNCONNECTED = 20.0
"""The same limit for problems that slow discovery can cause. DDS repeats a lost announcement after 3 s."""

GRAPH_AGE = 0.05
"""Seconds, for each drone of a large team, for which the monitor keeps what it has asked of the ROS graph."""

_STARTING = {"starting", "no_recorder", "no_server", "no_poses", "no_gate", "no_estimates"}
_CONNECTING = {
    "untracked",
    "tracked_body",
    "slow_poses",
    "not_ready",
    "no_status",
    "not_served",
    "wrong_backend",
}
_LOG_LEVELS = {"info": "info", "warn": "warn", "hold": "warn"}
_PROBLEMS_LOGGED = 6
_REQUESTS = {"hold": Request.PAUSE, "resume": Request.RESUME, "land": Request.ABORT, "cut": Request.CUT}


class FlightMonitorNode(MonitorNode):
    """The team waits on the floor for the `go` service, which this node grants only if every check passes."""

    def __init__(self, node: PolledNode, mission: Mission, options: FlightOptions) -> None:
        super().__init__(node, mission, repr(options.epoch))
        self._options = options
        self.graph_age = GRAPH_AGE * len(mission.names) if len(mission.names) > LARGE_TEAM else 0.0
        self._safety = mission.safety
        self._server = ServerLink(self, mission, options.backend)
        self._pose_link = PoseLink(self, mission, options, self.monitor.drones)
        self._go = GoSequence(self, mission, options, self.monitor, self._server, self._pose_link)
        self._recorder = RecorderLink(self, expected=bool(options.folder))
        self._pauses = SetpointPauses(mission)
        self._steering = SteeringLink(self, mission) if mission.steering else None
        self._survival = SurvivalLink(self.monitor) if mission.safety.flies_on else None
        self._relief = None
        if mission.safety.flies_on and not mission.steering:
            self._relief = ReliefLink(self, mission, self.monitor, self._server)
        self._services = [
            self.operator_service(Trigger, name, partial(self._answer, name)) for name in topics.SERVICES
        ]
        self._now = self._not_all_up = NEVER
        self._granted = Preflight((), (), ())
        self._announced: set[str] = set()
        self._logged: object = None
        self.log(f"{mission.label} is {options.verdict}.")

    def prepare(self, now: float) -> None:
        """Serve the operator's requests, and check on the recorder and the server."""
        self._recorder.listen(now, stalled=now - self._now > self._safety.node_timeout)
        self._pose_link.listen()
        if self._now == NEVER:
            self._not_all_up = now
        self._now = now
        for finding, level in self._steering.listen(now) if self._steering else ():
            self.announce(now, finding, level)
        for service in self._services:
            service.serve()
        for event in self._relief.step(now) if self._relief else ():
            self.publish_event(event)
        state = self.monitor.state
        if self.interrupted or (self._steering and self._steering.landing_is_late(now)):
            self.monitor.request(Request.ABORT)
        if state.mode == Mode.WAIT and not self.monitor.identifying:
            self._await_go(now)
        elif state.mode != Mode.DONE:
            for stranger in self._go.inputs.step(now):
                self.announce(now, stranger, "land")
            for refusal in self._survival.step() if self._survival and state.mode < Mode.LAND else ():
                self.announce(now, refusal, "land")
            if self._server.silent or self.clock.lost:
                self._announce_once("server_lost", SERVER_SILENCE, "land")
            if fault := self._recorder.fault(now):
                self._announce_once("recorder_lost", f"{fault} The flight goes on.", "warn")

    def act(self, now: float) -> None:
        """Carry out the safety monitor's rescues through the server, and warn of pauses in the setpoints."""
        for drone, rescue in self.monitor.rescues():
            if rescue == Rescue.CUT_MOTORS:
                self._server.cut(drone)
            elif rescue == Rescue.DESCEND_LEVEL:
                self._server.descend(drone, self.monitor.drones[drone].thrust)
            elif rescue == Rescue.STOP_MOTORS:
                self._server.release(drone)
            else:
                monitored = self.monitor.drones[drone]
                self._server.rescue(drone, monitored.floor, now, monitored.rescue_time)
        state = self.monitor.state
        if state.go_time == NEVER and not (self._go.arming or self.monitor.identifying):
            self._go.call_off()
        self._server.step(now, state.mode)
        if state.mode not in (Mode.WAIT, Mode.DONE):
            self._go.close()
            for pause in self._pauses.step(now, self._server.open_probes, self.new_statuses):
                self.announce(now, pause, "warn")

    def status(self, now: float) -> FlightStatus:
        """Return the pre-flight table before the go, and the state of the flight after it."""
        if self.monitor.state.mode != Mode.WAIT:
            status = super().status(now)
            return self._steering.describe(status) if self._steering else status
        if self.monitor.identifying:
            return self.status_builder.before_go(
                self._granted, go="identifying", verdict=self._options.verdict
            )
        judged = self._judge()
        if judged.go and self._options.auto_go and not self._go.arming:
            self._go.begin(now)
        heard = [monitored.status.stamp for monitored in self.monitor.drones] + [self.monitor.state.map.stamp]
        codes = {problem.code for problem in judged.problems}
        if judged.go or codes & _STARTING or NEVER in heard or not any(row.tracked for row in judged.rows):
            self._not_all_up = now
        timeout = UNCONNECTED if codes <= _CONNECTING else STUCK
        stuck = {"stuck": "yes"} if now - self._not_all_up > timeout else {}
        self._log_checks(judged)
        go = "arming" if self._go.arming else "yes" if judged.go else "no"
        return self.status_builder.before_go(judged, go=go, verdict=self._options.verdict, **stuck)

    def publish_event(self, event: Event) -> None:
        """Publish an event, and log it."""
        super().publish_event(event)
        self.log(event.message, _LOG_LEVELS.get(event.level, "error"))

    def idle(self) -> None:
        """Tell the operator what is missing while the time is not known yet."""
        for service in self._services:
            service.serve()
        judged = self._judge()
        self._log_checks(judged)
        self.show(self.status_builder.before_go(judged, go="no", verdict=self._options.verdict), 0.0)

    def close(self) -> None:
        """End the process that judges survivors, too."""
        if self._survival:
            self._survival.close()
            self._survival = None
        if self._relief:
            self._relief.close()
            self._relief = None
        super().close()

    def _log_checks(self, judged: Preflight) -> None:
        """Log the result of the pre-flight checks whenever other checks fail than before."""
        codes = {problem.code for problem in judged.problems}
        if codes == self._logged:
            return
        self._logged = codes
        if codes:
            self.log(
                " ".join(["No go.", *(problem.message for problem in judged.problems[:_PROBLEMS_LOGGED])])
            )
        else:
            go = self.ros.resolve_service_name("go")
            self.log(f"All checks pass. To take off: ros2 service call {go} std_srvs/srv/Trigger")

    def _await_go(self, now: float) -> None:
        self._go.listen(now)
        if self.clock.lost:
            self._announce_once("server_lost", "The simulator has stopped.", "land")
        if self.monitor.state.request in (Request.ABORT, Request.CUT):
            self._go.call_off()
        try:
            if self._go.may_take_off(now):
                self._granted = self._recorder.judge(self._go.last_judged, now)
                for warning in self._granted.warnings:
                    self.announce(now, warning, "warn")
                untold = not (self._options.own_server or all(self._server.controllers))
                self.monitor.state.identification.doubts_controllers = untold
                # Crazyswarm2's simulator has no tracker that confuses names, and no thrust to unlock.
                self.monitor.request(Request.GO if self._options.backend == "sim" else Request.IDENTIFY)
        except NoGoError as reasons:
            self.announce(now, PreflightProblem("no_go", (), f"The go is called off. {reasons}"), "warn")

    def _judge(self) -> Preflight:
        if self._now != NEVER:
            judged = self._go.judge(self._now)
            return self._recorder.judge(self._steering.judge(judged) if self._steering else judged, self._now)
        if self._options.backend == "embedded":
            starting = "Waiting for the simulator. Its first run compiles it, which takes a minute or two."
            return Preflight((), (PreflightProblem("no_clock", (), starting),), ())
        message = "Nothing publishes /clock: the simulator has not started yet."
        silent = PreflightProblem("no_clock", (), message)
        return Preflight((), (silent,) if self._server.present else (silent, NO_SERVER), ())

    def _answer(self, service: str, _request: Any) -> dict[str, Any]:
        refusal = self._refusal(service)
        if not refusal and service == "go":
            self._go.begin(self._now)
        elif not refusal and not (service == "land" and self._lands_by_steering()):
            if service == "cut":
                self._server.cut_all()
            self.monitor.request(_REQUESTS[service])
        return {"success": not refusal, "message": refusal}

    def _lands_by_steering(self) -> bool:
        """A landing is how a steered flight ends, so it is no abort if the trajectory node can make it."""
        return bool(self._steering and self.monitor.state.mode == Mode.FLY and self._steering.land(self._now))

    def _refusal(self, service: str) -> str:
        mode = self.monitor.state.mode
        if service == "go":
            if mode != Mode.WAIT or self._go.arming or self.monitor.identifying:
                return "The go has been given already."
            problems = self._judge().problems
            return " ".join(["No go.", *(problem.message for problem in problems)]) if problems else ""
        if service not in ("hold", "resume") or Mode.WAIT < mode < Mode.LAND:
            return ""
        return (
            "The team has not taken off." if mode == Mode.WAIT else "The team is landing, and that is final."
        )

    def _announce_once(self, code: str, message: str, level: str) -> None:
        if code not in self._announced:
            self._announced.add(code)
            self.announce(self._now, PreflightProblem(code, (), message), level)

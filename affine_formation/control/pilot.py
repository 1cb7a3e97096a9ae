"""The state machine of one drone: wait, take off, fly, hold, land, done.

Leaders and followers differ only in where the reference comes from. A step has two halves, so that a
user's own law can replace the wish between them.
"""

import math
from dataclasses import dataclass, field

from affine_formation.control.briefing import Briefing
from affine_formation.control.course import Course, look_ahead, remember, resting_place, start_course
from affine_formation.control.governor import Governor, govern
from affine_formation.control.laws import (
    follower_reference,
    leader_reference,
    paper_law,
    predictive_law,
    update_trim,
)
from affine_formation.control.paths import (
    Landing,
    braking_path,
    landing_path,
    schedule_landing,
    take_off_path,
)
from affine_formation.control.room import Room
from affine_formation.control.senses import (
    CATCH_UP,
    STALL,
    Senses,
    check_neighbors,
    check_silence,
    may_hold,
    report_trouble,
    sense,
)
from affine_formation.control.signals import (
    DONE,
    FLY,
    HOLD,
    LAND,
    LAW_FAILED,
    NO_TROUBLE,
    RELEASE,
    ROOM_REACHED,
    SILENT,
    STREAM,
    TAKE_OFF,
    WAIT,
    Motion,
    PilotInputs,
    Report,
)
from affine_formation.control.vectors import copy_motion, copy_vector, is_finite, rest_at
from affine_formation.portable import NEVER, portable, vector

BLEND_TIME = 0.5
"""Seconds in which the difference between the take-off's last setpoint and the law's first fades by 1/e."""


@dataclass(slots=True)
class Pilot:
    """One drone's whole state. Its node fills `inputs`, and acts on `action`, `setpoint` and `report`.

    Attributes:
        following: The law is in charge, as opposed to a path of the drone's own.
        elapsed: Seconds since take-off, the law or braking began, whichever was last.
        awake: When it last came back from a stall.
        start: Where it stood.
        offset: The first setpoint's distance from the law's wish, which fades.
    """

    inputs: PilotInputs = field(default_factory=PilotInputs)
    action: int = SILENT
    setpoint: Motion = field(default_factory=Motion)
    report: Report = field(default_factory=Report)
    briefing: Briefing = field(default_factory=Briefing)
    following: bool = False
    elapsed: float = 0.0
    awake: float = NEVER
    senses: Senses = field(default_factory=Senses)
    reference: Motion = field(default_factory=Motion)
    wish: Motion = field(default_factory=Motion)
    start: list[float] = vector()
    trim: list[float] = vector()
    offset: list[float] = vector()
    governor: Governor = field(default_factory=Governor)
    course: Course = field(default_factory=Course)
    landing: Landing = field(default_factory=Landing)


@portable
def form_wish(pilot: Pilot, now: float) -> None:
    """Read the inputs, change mode if need be, and work out the setpoint that the drone would like."""
    report, briefing, directive = pilot.report, pilot.briefing, pilot.inputs.directive
    interval = now - report.stamp
    report.stamp = now
    pilot.action = SILENT
    if directive.dismissed:
        report.mode = DONE
    if report.mode == DONE:
        pilot.following = False
        return
    sense(pilot.senses, briefing, pilot.inputs, report.mode == WAIT)
    if report.mode == WAIT:
        _wait(pilot, now)
        if report.mode != TAKE_OFF:
            return
    else:
        pilot.elapsed += min(interval, briefing.node_timeout)
        if interval > STALL:
            pilot.awake = now
        if report.mode != LAND:
            _decide(pilot, now)
        elif (
            pilot.landing.guided and pilot.elapsed <= pilot.landing.sidestep_start and directive.mode == LAND
        ):
            copy_vector(pilot.landing.sidestep, directive.sidestep)
    _steer(pilot, now)
    pilot.action = STREAM
    if report.mode == LAND and pilot.elapsed >= pilot.landing.end:
        report.mode = DONE
        pilot.action = RELEASE
    # After a long stall the server may be landing this drone, and one setpoint would cancel that for good.
    elif now - pilot.awake < CATCH_UP and now - directive.stamp > briefing.node_timeout:
        pilot.action = SILENT


@portable
def issue_setpoint(pilot: Pilot, room: Room, now: float) -> None:
    """Turn the wish into a setpoint that is safe to send."""
    if pilot.action != STREAM:
        return
    report, wish = pilot.report, pilot.wish
    if not is_finite(wish):
        report_trouble(report, LAW_FAILED, -1, 0.0, 0.0)
        rest_at(wish, pilot.setpoint.position)
    elif pilot.following:
        fading = math.exp(-pilot.elapsed / BLEND_TIME)
        for axis in range(3):
            if pilot.elapsed == 0.0:
                pilot.offset[axis] = pilot.setpoint.position[axis] - wish.position[axis]
            wish.position[axis] += fading * pilot.offset[axis]
    wish.stamp = now
    if govern(pilot.governor, pilot.briefing, room, wish, pilot.setpoint) and report.mode != LAND:
        report_trouble(report, ROOM_REACHED, -1, pilot.governor.clearance, pilot.briefing.radius)


@portable
def _wait(pilot: Pilot, now: float) -> None:
    """Stay silent until the go. A node that starts while the team flies never joins in."""
    report, inputs = pilot.report, pilot.inputs
    check_silence(report, pilot.senses, pilot.briefing, inputs, now)
    report.ready = report.trouble == NO_TROUBLE
    report.trouble, report.culprit, report.value, report.limit = NO_TROUBLE, -1, 0.0, 0.0
    copy_vector(report.reference, pilot.senses.own.position)
    if inputs.interrupted or inputs.directive.mode >= LAND:
        report.mode = DONE
        report.ready = False
    elif report.ready and inputs.directive.mode == TAKE_OFF:
        report.mode = TAKE_OFF
        copy_vector(pilot.start, pilot.senses.own.position)
        rest_at(pilot.setpoint, pilot.start)


@portable
def _decide(pilot: Pilot, now: float) -> None:
    """Choose the mode of a drone that is in the air, and not yet landing."""
    report, briefing, inputs = pilot.report, pilot.briefing, pilot.inputs
    stopped = report.mode == HOLD and not pilot.following
    if now - pilot.awake >= CATCH_UP:
        check_silence(report, pilot.senses, briefing, inputs, now)
    if pilot.following:
        check_neighbors(report, pilot.senses, briefing)
    # A reference that is no number would become the place to brake to, and the landing would never end.
    if briefing.leader and not is_finite(inputs.reference):
        report_trouble(report, LAW_FAILED, -1, 0.0, 0.0)
    ordered = inputs.directive.mode >= LAND
    if ordered or report.trouble != NO_TROUBLE:
        if not stopped:
            _brake(pilot, now)
        waited = pilot.elapsed + briefing.node_timeout >= briefing.hold_timeout
        if ordered or waited or not may_hold(report.trouble):
            _land(pilot, now)
    elif pilot.following:
        report.mode = HOLD if inputs.directive.mode == HOLD else FLY
    elif pilot.elapsed >= briefing.takeoff and inputs.directive.mode > TAKE_OFF:
        report.mode = inputs.directive.mode
        pilot.following = True
        pilot.elapsed = 0.0


@portable
def _brake(pilot: Pilot, now: float) -> None:
    """Leave the law or the take-off, from the last setpoint."""
    briefing, landing, reference = pilot.briefing, pilot.landing, pilot.reference
    if pilot.following:
        resting_place(landing.rest, pilot.course, briefing, reference)
    else:
        look_ahead(landing.rest, reference, briefing.brake_time / 2)
    for axis in range(3):
        landing.origin[axis] = pilot.setpoint.position[axis]
        landing.velocity[axis] = reference.velocity[axis]
        landing.rest[axis] += pilot.trim[axis]
        # Until the team has formed, the way down that is known to be clear is the way that it came up.
        aside = pilot.start[axis] - landing.rest[axis] if axis < 2 else 0.0
        landing.sidestep[axis] = pilot.inputs.directive.sidestep[axis] if pilot.following else aside
        if briefing.sidestep_time == 0.0:
            landing.sidestep[axis] = 0.0
    landing.guided = pilot.following and briefing.sidestep_time > 0.0
    pilot.following = False
    pilot.elapsed = min(now - reference.stamp, briefing.period)
    pilot.report.mode = HOLD


@portable
def _land(pilot: Pilot, now: float) -> None:
    briefing, landing = pilot.briefing, pilot.landing
    landing.floor = pilot.start[2]
    # When all poses stop, one tracker may time out a tick before another.
    blind = now - pilot.senses.own.stamp > briefing.pose_timeout / 2
    schedule_landing(landing, briefing, pilot.elapsed, blind)
    pilot.report.mode = LAND


@portable
def _steer(pilot: Pilot, now: float) -> None:
    """Work out the reference and the wish of the present mode."""
    report, briefing, reference, wish = pilot.report, pilot.briefing, pilot.reference, pilot.wish
    reference.stamp = now
    if pilot.following:
        _follow(pilot, now)
    elif report.mode == TAKE_OFF:
        take_off_path(reference, briefing, pilot.start, pilot.elapsed)
        update_trim(pilot.trim, briefing, reference, pilot.senses.own, now)
        copy_motion(wish, reference)
        for axis in range(3):
            wish.position[axis] += pilot.trim[axis]
    else:
        if report.mode == LAND:
            landing_path(wish, pilot.landing, briefing, pilot.elapsed)
        else:
            braking_path(wish, pilot.landing, briefing, pilot.elapsed)
        for axis in range(3):
            reference.position[axis] = wish.position[axis] - pilot.trim[axis]
        reference.position[2] = max(reference.position[2], pilot.start[2])
    report.ready = report.mode == TAKE_OFF and pilot.elapsed >= briefing.takeoff
    copy_vector(report.reference, reference.position)


@portable
def _follow(pilot: Pilot, now: float) -> None:
    briefing, reference, own = pilot.briefing, pilot.reference, pilot.senses.own
    if briefing.leader:
        leader_reference(reference, pilot.inputs.reference, now)
    else:
        follower_reference(reference, briefing, pilot.senses.neighbors, now)
    if pilot.elapsed == 0.0:
        start_course(pilot.course, reference)
    remember(pilot.course, reference)
    if briefing.predictive:
        update_trim(pilot.trim, briefing, reference, own, now)
        predictive_law(pilot.wish, briefing, reference, own, pilot.trim)
    else:
        paper_law(pilot.wish, briefing, reference, own, now)

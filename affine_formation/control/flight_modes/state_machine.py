"""A drone's states and transitions, all in one table.

The module `triggers` detects, this table decides, and `step` acts. Of the triggers that are raised at one
step, the first in the order of `Trigger` for which the state has a row wins. The others change nothing.
"""

from enum import IntEnum

from affine_formation.control.signals import FlightState, Mode
from affine_formation.portable import portable

NOTIFY_INTERVAL = 0.25
"""Seconds between the calls of notify_setpoints_stop while a drone stops. The call is repeated because it can
overtake setpoints that are queued in the server, and any of those restarts the motors."""


class Trigger(IntEnum):
    """What can move a drone to another state, the most pressing first."""

    DISMISSED = 0
    """The monitor has taken the drone over, or has cut its motors."""
    FINISHED = 1
    """The state's own work is done: the path has ended on the floor, or the last notify is sent."""
    ESTIMATE_UNTRUSTED = 2
    """The on-board position is not to be relied on, and the hover thrust is known."""
    BLIND = 3
    """The drone has no pose of its own, or does not go where it is sent."""
    ABORT = 4
    """The team lands, the process is asked to stop, or the drone has a fault that allows no hold."""
    SILENCE = 5
    """The monitor or the reference generator has timed out."""
    HOLD_EXPIRED = 6
    """That silence has lasted for `hold_timeout`."""
    GO = 7
    """The team takes off, and this drone has all its inputs."""
    IDENTIFY = 8
    """The monitor begins the identification."""
    FORMED = 9
    """The take-off is over, and the monitor starts the mission."""
    STAND_BY = 10
    """The team has taken off without this drone, which is a spare."""


TRANSITIONS: dict[FlightState, dict[Trigger, FlightState]] = {
    FlightState.WAITING: {
        Trigger.DISMISSED: FlightState.STOPPED,
        Trigger.ABORT: FlightState.STOPPED,
        Trigger.GO: FlightState.TAKING_OFF,
        Trigger.IDENTIFY: FlightState.IDENTIFYING,
    },
    FlightState.IDENTIFYING: {
        Trigger.DISMISSED: FlightState.STOPPED,
        Trigger.BLIND: FlightState.SETTING_DOWN,
        Trigger.ABORT: FlightState.SETTING_DOWN,
        Trigger.SILENCE: FlightState.SETTING_DOWN,
        Trigger.GO: FlightState.TAKING_OFF,
        Trigger.STAND_BY: FlightState.WAITING,
    },
    FlightState.SETTING_DOWN: {
        Trigger.DISMISSED: FlightState.STOPPED,
        Trigger.FINISHED: FlightState.STOPPING,
    },
    FlightState.TAKING_OFF: {
        Trigger.DISMISSED: FlightState.STOPPED,
        Trigger.ESTIMATE_UNTRUSTED: FlightState.LEVEL_DESCENT,
        Trigger.BLIND: FlightState.BLIND_DESCENT,
        Trigger.ABORT: FlightState.LANDING,
        Trigger.SILENCE: FlightState.HOLDING,
        Trigger.FORMED: FlightState.FOLLOWING,
    },
    FlightState.FOLLOWING: {
        Trigger.DISMISSED: FlightState.STOPPED,
        Trigger.ESTIMATE_UNTRUSTED: FlightState.LEVEL_DESCENT,
        Trigger.BLIND: FlightState.BLIND_DESCENT,
        Trigger.ABORT: FlightState.LANDING,
        Trigger.SILENCE: FlightState.HOLDING,
    },
    FlightState.HOLDING: {
        Trigger.DISMISSED: FlightState.STOPPED,
        Trigger.ESTIMATE_UNTRUSTED: FlightState.LEVEL_DESCENT,
        Trigger.BLIND: FlightState.BLIND_DESCENT,
        Trigger.ABORT: FlightState.LANDING,
        Trigger.HOLD_EXPIRED: FlightState.LANDING,
    },
    FlightState.LANDING: {
        Trigger.DISMISSED: FlightState.STOPPED,
        Trigger.FINISHED: FlightState.STOPPING,
        Trigger.ESTIMATE_UNTRUSTED: FlightState.LEVEL_DESCENT,
        Trigger.BLIND: FlightState.BLIND_DESCENT,
    },
    FlightState.BLIND_DESCENT: {
        Trigger.DISMISSED: FlightState.STOPPED,
        Trigger.FINISHED: FlightState.STOPPING,
        Trigger.ESTIMATE_UNTRUSTED: FlightState.LEVEL_DESCENT,
    },
    FlightState.LEVEL_DESCENT: {
        Trigger.DISMISSED: FlightState.STOPPED,
        Trigger.FINISHED: FlightState.STOPPING,
    },
    FlightState.STOPPING: {
        Trigger.DISMISSED: FlightState.STOPPED,
        Trigger.FINISHED: FlightState.STOPPED,
    },
    FlightState.STOPPED: {},
}

MODES: dict[FlightState, int] = {
    FlightState.WAITING: Mode.WAIT,
    FlightState.IDENTIFYING: Mode.WAIT,
    FlightState.SETTING_DOWN: Mode.LAND,
    FlightState.TAKING_OFF: Mode.TAKE_OFF,
    FlightState.FOLLOWING: Mode.FLY,
    FlightState.HOLDING: Mode.HOLD,
    FlightState.LANDING: Mode.LAND,
    FlightState.BLIND_DESCENT: Mode.LAND,
    FlightState.LEVEL_DESCENT: Mode.LAND,
    FlightState.STOPPING: Mode.DONE,
    FlightState.STOPPED: Mode.DONE,
}
"""The mode that a drone reports in each state. While it follows, it shows the team's: fly or hold."""

# The same tables as plain integers, which the simulator's compiler can index.
_TRIGGERS = len(Trigger)
_NEXT = tuple(int(TRANSITIONS[state].get(trigger, state)) for state in FlightState for trigger in Trigger)
_MODES = tuple(MODES[state] for state in FlightState)


@portable
def next_state(state: int, raised: int) -> int:
    """The state after this step. `raised` has the bit `1 << trigger` set for each trigger."""
    for trigger in range(_TRIGGERS if raised else 0):
        if raised >> trigger & 1 and _NEXT[state * _TRIGGERS + trigger] != state:
            return _NEXT[state * _TRIGGERS + trigger]
    return state


@portable
def mode_of(state: int) -> int:
    """Look a state up in `MODES`."""
    return _MODES[state]


@portable
def descends_blind(state: int) -> bool:
    """Whether a drone in this state comes down without its poses, and cannot step aside."""
    return state == FlightState.BLIND_DESCENT or state == FlightState.LEVEL_DESCENT

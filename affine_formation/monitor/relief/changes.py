"""What each event of a relief changes in the monitor. A replay does the same with the recorded events."""

from collections.abc import Sequence

from affine_formation.control.signals import WITH_THE_TEAM, Membership, Mode
from affine_formation.monitor.events import Event
from affine_formation.monitor.formations import follow_formations
from affine_formation.monitor.state import Monitor

GOES_HOME, IS_HOME, TAKES_OFF, SETS_OUT = "goes_home", "home", "spare_takes_off", "spare_sets_out"
JOINED, CALLED_OFF = "joined", "spare_called_off"

_CHANGES = {
    GOES_HOME: (Membership.GOING_HOME, WITH_THE_TEAM),
    IS_HOME: (Membership.LEFT, Mode.LAND),
    TAKES_OFF: (Membership.COMING_IN, Mode.TAKE_OFF),
    SETS_OUT: (Membership.COMING_IN, WITH_THE_TEAM),
    JOINED: (Membership.MEMBER, WITH_THE_TEAM),
    CALLED_OFF: (Membership.LEFT, Mode.LAND),
}
"""By the event's code, the membership and the own mode that its first drone has from then on."""


def apply_event(monitor: Monitor, event: Event, names: Sequence[str]) -> None:
    """Make the change that an event tells of, if any. The second drone of `JOINED` names the place."""
    if event.code not in _CHANGES or not event.drones or not set(event.drones) <= set(names):
        return
    drone, (membership, own_mode) = monitor.drones[names.index(event.drones[0])], _CHANGES[event.code]
    if drone.membership == Membership.LEFT:
        return
    monitor.state.regroup = bool(monitor.state.regroup or drone.membership != membership)
    drone.membership, drone.own_mode = membership, own_mode
    if event.code == JOINED:
        drone.place = names.index(event.drones[-1])
        follow_formations(monitor)

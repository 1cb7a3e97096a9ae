"""The faults that can be injected into a simulation, and their syntax: `kind[:drone[,drone]]@time[=size]`."""

import difflib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.mission.steering import TrackedBody
from affine_formation.portable import TableEnum

FOR_GOOD = 1e9
"""The duration of a fault that does not end."""
FROM_THE_START = -1.0
"""The time of a fault that is there before the go."""


@dataclass(frozen=True)
class FaultSpec:
    """How one kind of fault is written, and its defaults.

    Attributes:
        drones: How many drones the fault names. If `optional`, it names either one or none, for all.
        size: The default of the number after `=`, in `unit`. With the unit `s`, that is its duration.
        duration: How many seconds the fault lasts, if its size has another unit.
        physical: Whether it affects the drones, cameras or radio, and not the stack's own processes.
        at_start: Whether it is a mistake in setting up, which has no other time than `start`.
        relief: Whether it is the operator's request for a relief, which no campaign draws.
    """

    name: str
    about: str
    drones: int
    size: float = FOR_GOOD
    unit: str = "s"
    duration: float = FOR_GOOD
    physical: bool = True
    optional: bool = False
    at_start: bool = False
    relief: bool = False


class FaultKind(TableEnum):
    """Every fault that can be injected."""

    HIDE = FaultSpec("hide", "a body is hidden for a moment", 1, 0.1)
    LOSS = FaultSpec("loss", "motion capture loses a drone, or a drone its base stations or anchors", 1)
    FREEZE = FaultSpec("freeze", "a body's pose stops changing", 1)
    JUMP = FaultSpec("jump", "two poses of a body are far off", 1, 2.0, "m", 0.02)
    NAN = FaultSpec("nan", "a body's pose is not a number", 1, 0.02)
    SWAP = FaultSpec("swap", "two bodies swap names", 2)
    BLACKOUT = FaultSpec("blackout", "all poses stop", 0)
    PUSH = FaultSpec("push", "a drone is knocked sideways", 1, 1.0, "m/s", 0.1)
    FALL = FaultSpec("fall", "one of a drone's motors fails", 1)
    DIP = FaultSpec("dip", "a battery sags for a moment", 1, 1.5)
    BATTERY = FaultSpec("battery", "a battery runs low", 1)
    GAP = FaultSpec("gap", "the radio pauses, for all drones or one", 0, 0.1, optional=True)
    RADIO = FaultSpec("radio", "the radio dies, for all drones or one", 0, optional=True)
    STALL = FaultSpec("stall", "a drone's node stalls", 1, 0.2, physical=False)
    KILL = FaultSpec("kill", "a drone's node dies", 1, physical=False)
    MONITOR = FaultSpec("monitor", "the monitor dies", 0, physical=False)
    TRAJECTORY = FaultSpec("trajectory", "the trajectory node dies", 0, physical=False)
    RELAY = FaultSpec("relay", "the pose relay dies", 0, physical=False)
    SHRINK = FaultSpec("shrink", "the trajectory shrinks the team without end", 0, 0.1, "1/s", physical=False)
    INTERRUPT = FaultSpec("interrupt", "Ctrl-C", 0, physical=False)
    HOLD = FaultSpec("hold", "the operator holds, and then resumes", 0, 3.0, physical=False)
    LAND = FaultSpec("land", "the operator asks for a landing", 0, physical=False)
    CUT = FaultSpec("cut", "the operator cuts all motors", 0, physical=False)
    MISPLACE = FaultSpec("misplace", "two drones stand on each other's marks", 2, at_start=True)
    TURN = FaultSpec(
        "turn", "a drone faces another way than its estimate believes", 1, 180.0, "degrees", at_start=True
    )
    SERVER = FaultSpec("server", "Crazyswarm2's server stalls", 0, 0.5)
    GATE = FaultSpec("gate", "the pose gate stops", 0, physical=False)

    SEND_HOME = FaultSpec("send_home", "the operator sends a drone home", 1, physical=False, relief=True)
    SEND_IN = FaultSpec("send_in", "the operator sends in a spare", 0, physical=False, relief=True)


FAULT_KINDS: tuple[FaultSpec, ...] = tuple(kind.row[0] for kind in FaultKind)
_LARGEST = {"s": 600.0, "m": 30.0, "m/s": 10.0, "1/s": 2.0, "degrees": 360.0}
_SYNTAX = re.compile(r"([^:@]+)(?::([^@]+))?@([^=]+)(?:=(.+))?")


@dataclass(slots=True)
class Fault:
    """One fault, as a portable record.

    Attributes:
        kind: A `FaultKind`, or -1 for none.
        drone: The index of the drone that it names, or -1. `other` is the second drone of a pair.
            The tracked bodies are counted after the drones.
        start: Seconds after the go, or `FROM_THE_START`.
        active: Whether the fault is in effect. The simulation sets this as it runs.
    """

    kind: int = -1
    drone: int = -1
    other: int = -1
    start: float = FOR_GOOD
    duration: float = 0.0
    size: float = 0.0
    active: bool = False


def parse_fault(text: str, mission: Mission) -> Fault:
    """Read a fault such as `push:cf3@12`, `swap:cf3,cf4@8`, `stall:cf1@10=0.25` or `battery:cf2@start`."""
    mission, kinds = mission.with_spares, [kind.name for kind in FAULT_KINDS]
    match = _SYNTAX.fullmatch(text.strip())
    if not match:
        form = f"kind[:drone]@seconds[=size], such as push:{mission.names[0]}@12"
        raise _bad(text, f"write {form}. The kinds: {', '.join(kinds)}")
    name, listed, time, size = match.groups()
    index = _pick(text, name, kinds, "kind")
    kind = FAULT_KINDS[index]
    known = nameable(mission) if index in (FaultKind.HIDE, FaultKind.LOSS) else mission.names
    if listed and listed.strip() in set(nameable(mission)) - set(known):
        raise _bad(text, f"{listed.strip()} is a tracked body, which only hide and loss can name")
    drones = [_pick(text, part, list(known), "drone") for part in listed.split(",")] if listed else []
    if kind.name in impossible_faults(mission):
        raise _bad(
            text, f"only motion capture can fail in that way, and this lab has {mission.lab.positioning}"
        )
    if index == FaultKind.GATE and not mission.safety.pose_gate:
        raise _bad(text, "this mission has no pose gate. Set safety.pose_gate to true")
    if kind.at_start and (time != "start" or (size is not None and kind.unit == "s")):
        form = f"{name}:{listed or mission.names[0]}@start"
        raise _bad(text, f"{name} is there from the start, and stays: {form}")
    if len(set(drones)) != len(drones) or len(drones) not in (kind.drones, kind.drones + kind.optional):
        form = ":" + ",".join(mission.names[: kind.drones]) if kind.drones else ""
        count = ("no drone", "one drone", "two drones")[kind.drones]
        raise _bad(text, f"{name} names {count}: {name}{form}@{time}")
    start = FROM_THE_START if time == "start" else _number(text, time, "the time", FOR_GOOD, "s")
    value = kind.size if size is None else _number(text, size, "the size", _LARGEST[kind.unit], kind.unit)
    first, second = (*drones, -1, -1)[:2]
    return Fault(index, first, second, start, value if kind.unit == "s" else kind.duration, value)


def nameable(mission: Mission) -> tuple[str, ...]:
    """The names that `Fault.drone` counts: those of the drones, and then of the tracked bodies."""
    return (*mission.with_spares.names, *(body.name for body in mission.tracked))


def bodies_in_view(
    mission: Mission, faults: Sequence[Fault], now: float, go_time: float
) -> list[TrackedBody]:
    """The tracked bodies that no fault hides at a time on the lab's clock."""
    active = [f for f in faults if 0.0 <= (now if f.start < 0.0 else now - go_time - f.start) < f.duration]
    if any(fault.kind in (FaultKind.BLACKOUT, FaultKind.RELAY) for fault in active):
        return []
    hidden = {fault.drone - len(mission.names) for fault in active}
    return [body for index, body in enumerate(mission.tracked) if index not in hidden]


def impossible_faults(mission: Mission) -> tuple[str, ...]:
    """The kinds that the lab's positioning rules out."""
    return ("freeze", "jump", "nan", "swap", "gate") if mission.lab.onboard else ()


def fault_text(fault: Fault, mission: Mission) -> str:
    """The reverse of `parse_fault`."""
    kind = FAULT_KINDS[fault.kind]
    drones = ",".join(nameable(mission)[drone] for drone in (fault.drone, fault.other) if drone >= 0)
    time = "start" if fault.start < 0 else repr(fault.start)
    size = "" if fault.size == kind.size else f"={fault.size!r}"
    return f"{kind.name}{':' * bool(drones)}{drones}@{time}{size}"


def _pick(text: str, word: str, known: list[str], what: str) -> int:
    if word.strip() in known:
        return known.index(word.strip())
    near = difflib.get_close_matches(word, known, 1)
    way_out = f"Did you mean {near[0]}? " if near else ""
    raise _bad(text, f'there is no {what} "{word}". {way_out}The {what}s: {", ".join(known[:30])}')


def _number(text: str, word: str, what: str, most: float, unit: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not 0 <= value <= most:
        raise _bad(text, f'{what} is "{word}", but must be a number from 0 to {most:g} {unit}')
    return value


def _bad(text: str, why: str) -> InputError:
    return InputError(f'The fault "{text}": {why}.', "bad_fault")

"""Judge a mission's spares: where they stand, and whether they can relieve each drone in time.

The reliefs are rehearsed with the schedule and the planner that fly, on full batteries that drain as in a
hover. That shows whether there are enough spares, and a way for each. It predicts no tracking error on a way
or as a spare joins, and in flight the voltages move each relief. So no mission that needs one is certified.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from affine_formation.control.flight_modes.stop_timing import SETTLE_TIME
from affine_formation.geometry.obstacles import clearance
from affine_formation.geometry.separation import lengths
from affine_formation.mission.model import HOVER_HEIGHT, Mission
from affine_formation.mission.survivors import close_graph
from affine_formation.mission.trajectory import Trajectory
from affine_formation.monitor.relief.errands import trip_planner
from affine_formation.monitor.relief.schedule import RESERVE, BatteryGauge, next_relief
from affine_formation.monitor.relief.trips import RETRY, Trip, TripPlanner
from affine_formation.monitor.relief.ways import LONGEST_WAIT, Traffic
from affine_formation.text import listed
from affine_formation.verification.rules.hardware import judge_hardware
from affine_formation.verification.rules.verdict import Problem, Verdict
from affine_formation.verification.survival import objection

_HOP_ROOM = 0.2  # Meters that a spare needs beyond the margin: to stand off its mark, and to step in the hop.
_MOST_RELIEFS = 10_000  # A battery that lasts no longer than a relief would need them without end.


@dataclass
class Rehearsal:
    """The reliefs of a flight without faults.

    Attributes:
        relief_time: The seconds that the schedule allows for each.
        reliefs: For each, the trip home and the trip in.
        needed: How many spares the mission takes.
    """

    mission: Mission
    relief_time: float
    reliefs: list[tuple[Trip, Trip]] = field(default_factory=list)
    needed: int = 0
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        """The field `relief` of `check --json`. Its times count from the start of the take-off."""
        names, takeoff = self.mission.with_spares.names, self.mission.takeoff
        return {
            "spares": [spare.name for spare in self.mission.spares],
            "spares_needed": self.needed,
            "relief_time_s": self.relief_time,
            "reliefs": [
                {
                    "drone": names[home.way.drone],
                    "leaves_s": round(takeoff + home.start, 3),
                    "lands_at": [round(value, 3) for value in home.spot[:2]],
                    "spare": names[coming.way.drone],
                    "joins_s": round(takeoff + coming.end, 3),
                }
                for home, coming in self.reliefs
            ],
        }


def with_relief(verdict: Verdict) -> Verdict:
    """The verdict on a team, with the judgment of its spares."""
    found = _rehearse_relief(verdict.mission)
    unfit, unmodeled = judge_hardware(verdict.mission.with_spares)
    known = judge_hardware(verdict.mission)
    # What is wrong with the team's hardware is told anew, since it may now name spares too.
    problems = [*unfit, *(each for each in verdict.problems if each not in known[0]), *found.problems]
    warnings = [*unmodeled, *(each for each in verdict.warnings if each not in known[1]), *found.warnings]
    if not problems:
        problems += _needed_places(found)
    return replace(verdict, problems=tuple(problems), warnings=tuple(warnings), relief=found.as_dict())


def _needed_places(found: Rehearsal) -> Iterator[Problem]:
    """A problem for each place that must be relieved, and that the others are not certified without."""
    mission, judged = found.mission, set()
    for home, _ in found.reliefs:
        if (place := home.way.place) not in judged:
            judged.add(place)
            rest, name = close_graph(mission, np.arange(len(mission.names)) == place), mission.names[place]
            if reason := objection(rest, home.start):
                text = f"{name} cannot be relieved, since the others are not certified without it. {reason}"
                yield Problem("relief", text, (name,))


def _rehearse_relief(mission: Mission) -> Rehearsal:
    planner = trip_planner(mission)
    found = Rehearsal(mission, planner.relief_time())
    found.problems += _crowded_marks(mission)
    _judge_floor(found, planner)
    _rehearse(found, planner)
    if found.needed:
        text = (
            f"{found.needed} {'drone is' if found.needed == 1 else 'drones are'} relieved in this flight. "
            "`check` rehearses the schedule and the ways, but predicts no tracking error on a way or as a "
            "spare joins. Try it in `simulate`."
        )
        found.warnings.append(Problem("relief", text))
    flown, size = mission.with_spares, len(mission.names)
    kinds = list(zip(flown.controllers, flown.vehicles, flown.radii.tolist()))
    if unlike := tuple(name for name, kind in zip(flown.names, kinds) if kind not in kinds[:size]):
        text = (
            f"The vehicle, radius or controller of {listed(unlike)} is that of no drone in the team, and "
            "`check` predicts only the team's. Give the spares the same, or try them in `simulate`."
        )
        found.warnings.append(Problem("unmodeled", text, unlike))
    return found


def _crowded_marks(mission: Mission) -> Iterator[Problem]:
    """A problem for each spare that has no room to hop and to take off."""
    flown, margin = mission.with_spares, mission.safety.margin
    for spare in range(len(mission.names), len(flown.names)):
        name, mark, radius = flown.names[spare], flown.marks[spare], flown.clear_radii[spare]
        column = mark + np.linspace(0.0, HOVER_HEIGHT, 9)[:, None] * [0.0, 0.0, 1.0]
        wall = min(clearance(column, mission.obstacles).min(), mission.arena.distance(column).min()) - radius
        gaps = lengths(flown.marks[:spare, :2] - mark[:2]) - flown.clear_radii[:spare] - radius
        for gap, other in ((wall, "a wall"), (gaps.min(), flown.names[int(gaps.argmin())])):
            if gap < margin + _HOP_ROOM:
                text = (
                    f"The spare {name} stands with a gap of {gap:.3f} m to {other}, and needs "
                    f"{margin + _HOP_ROOM:.3f} m to hop and to take off. Move its mark."
                )
                yield Problem("spare_mark", text, (name,))
        if mark[2] < mission.arena.low[2]:
            yield Problem("spare_mark", f"The mark of {name} is below the arena's floor. Raise it.", (name,))


def _judge_floor(found: Rehearsal, planner: TripPlanner) -> None:
    """Tell of the spares that stand below the team's path."""
    mission = found.mission
    marks = np.array([spare.mark for spare in mission.spares])
    passed, under_landing = (planner.floor.flown_over(marks, clock) for clock in (0.0, np.inf))
    way = np.linspace(mission.marks, mission.initial, 20).reshape(-1, 3)
    under_takeoff = [lengths(way[:, :2] - mark[:2]).min() < planner.floor.beside for mark in marks]
    for spare, below, blocks in zip(mission.spares, passed, under_landing | under_takeoff):
        way_out = f"Move its mark to {planner.floor.beside:.2f} m or more beside the team's path."
        if blocks:
            text = f"The spare {spare.name} stands where the team takes off or lands. {way_out}"
            found.problems.append(Problem("spare_mark", text, (spare.name,)))
        elif below:
            text = (
                f"The team flies over the spare {spare.name}. `check` does not model that, and an early "
                f"landing may come down on it. {way_out}"
            )
            found.warnings.append(Problem("spare_mark", text, (spare.name,)))


def _rehearse(found: Rehearsal, planner: TripPlanner) -> None:
    """Fill in the reliefs. Once one has failed, or the spares are used up, the rest are only counted."""
    mission, flown = found.mission, found.mission.with_spares
    size, duration = len(mission.names), Trajectory(mission).duration
    end, lasts = (
        duration + SETTLE_TIME + mission.landing,
        [BatteryGauge(flown, k).full for k in range(len(flown.names))],
    )
    holders, low = list(range(size)), {place: lasts[place] - mission.takeoff for place in range(size)}
    standing = {spare: flown.marks[spare].tolist() for spare in range(size, len(flown.names))}
    spares, clock, planning = list(standing), 0.0, not found.problems
    while due := next_relief(mission, {k: low[k] - clock for k in low}, duration - clock, found.relief_time):
        place, clock = due[0], clock + max(due[1], 0.0)
        if low[place] - clock < found.relief_time or found.needed == _MOST_RELIEFS:
            found.problems.append(_too_slow(found, holders[place], low[place]))
            return
        trips: list[Trip] = []
        while planning and spares and not trips:
            trips = planner.relieve(holders[place], spares, clock, Traffic(holders, [], standing))
            if not trips and (clock := clock + RETRY) > min(low[place] - RESERVE, duration):
                found.problems.append(_no_way(found, holders[place], low[place]))
                planning, clock = False, low[place] - RESERVE - found.relief_time
        found.needed += 1
        if not trips:
            low[place], clock = clock + min(lasts[size:]), clock + found.relief_time
            continue
        home, coming = trips
        if home.end > low[place]:
            found.problems.append(_too_slow(found, holders[place], low[place]))
            return
        found.reliefs.append((home, coming))
        spares.remove(spare := coming.way.drone)
        standing[holders[place]] = list(home.spot)
        del standing[spare]
        holders[place], low[place], clock = spare, coming.start + lasts[spare], coming.end
    if found.needed > len(mission.spares):
        text = (
            f"The batteries need {found.needed} spares to last for {mission.takeoff + end:.0f} s, and the "
            f"mission has {len(mission.spares)}. Add spares, shorten the flight, or raise "
            f"{mission.description.section}.vehicle.flight_time if your drones hover longer."
        )
        found.problems.append(Problem("battery", text))


def _too_slow(found: Rehearsal, drone: int, low: float) -> Problem:
    mission, name = found.mission, found.mission.with_spares.names[drone]
    text = (
        f"The battery of {name} runs low {mission.takeoff + low:.0f} s from the start of the take-off, "
        "before it is home. Drones are relieved one at a time, and each takes up to "
        f"{found.relief_time:.0f} s. Stand the spares nearer, fly fewer drones, or shorten the flight."
    )
    return Problem("battery", text, (name,), round(low, 3), flight_time_s=round(mission.takeoff + low, 3))


def _no_way(found: Rehearsal, drone: int, low: float) -> Problem:
    mission, name = found.mission, found.mission.with_spares.names[drone]
    text = (
        f"No way is found that takes {name} home and a spare to its place, before its battery runs low "
        f"{mission.takeoff + low:.0f} s from the start of the take-off. Each needs room beside or above the "
        f"team within {LONGEST_WAIT:.0f} s, a straight line to its spot, and floor that the team does not "
        "fly over. Raise the arena's ceiling, spread the team, or move the spares."
    )
    return Problem("no_way", text, (name,), round(low, 3), flight_time_s=round(mission.takeoff + low, 3))

"""The fault campaign: seeded flights with one fault each, judged by the drones' true state.

`python -m benchmarks.faults [MISSION] [--law LAW] [--runs N]` prints the table in docs/safety.md.
"""

import argparse
from collections import Counter
from dataclasses import dataclass

import numpy as np

from affine_formation import load
from affine_formation.geometry.obstacles import clearance
from affine_formation.mission.trajectory import Trajectory
from affine_formation.simulation.contacts import CRASH_SPEED
from affine_formation.simulation.faults import FAULT_KINDS, fault_text, parse_fault
from affine_formation.simulation.flight import simulate

NO_PROMISE = ("blackout", "radio", "cut")
"""With all tracking, the radio or the motors gone, no landing can be promised."""
UPSETS_THE_DRONE = ("loss", "freeze", "jump", "nan", "swap", "push", "fall", "kill")
"""After these, the named drones are beyond the stack's full control. After the others, all are healthy."""
ROUNDING = 1e-9


@dataclass(frozen=True)
class Result:
    """One flight. `failures` break a promise; `healthy_speed` is the hardest touchdown of a healthy drone."""

    kind: str
    command: str
    aborted: bool
    failures: tuple[str, ...]
    struck_by_faulty: bool
    any_contact: bool
    healthy_speed: float


def random_fault(mission, seed):
    """Kind, drones and time, each uniform; the time runs from the go to the planned touchdown."""
    random = np.random.default_rng([seed, 1])
    kind = FAULT_KINDS[random.integers(len(FAULT_KINDS))]
    drones = ",".join(random.choice(mission.names, kind.drones, replace=False))
    time = random.uniform(0, mission.takeoff + Trajectory(mission).duration + mission.landing)
    return parse_fault(f"{kind.name}{':' * bool(drones)}{drones}@{time:.2f}", mission)


def setpoint_breaches(trace):
    """The limits that any setpoint of a detailed trace breaks."""
    mission, limits, period = trace.mission, trace.mission.safety, 1 / trace.mission.control.rate
    breaches = set()
    for drone in range(len(mission.names)):
        sent = trace.setpoints[:, drone]
        sent = sent[np.flatnonzero(np.diff(sent["stamp"]) > 0) + 1]
        position, velocity = sent["position"], sent["velocity"]
        walls = np.minimum(mission.arena.distance(position), clearance(position, mission.obstacles))
        spare = {
            "step": limits.max_speed * period - np.linalg.norm(np.diff(position, axis=0), axis=1),
            "speed": limits.max_speed - np.linalg.norm(velocity, axis=1),
            "change of speed": limits.max_acceleration * period
            - np.linalg.norm(np.diff(velocity, axis=0), axis=1),
            "acceleration": limits.max_acceleration - np.linalg.norm(sent["acceleration"], axis=1),
            "wall": walls - mission.radius,
            # A drone's first setpoint is its measured place, which noise can put just below the floor.
            "floor": position[:, 2] - min(mission.arena.low[2], position[:1, 2].min(initial=0.0)),
        }
        breaches |= {name for name, room in spare.items() if not (room >= -ROUNDING).all()}
    return sorted(breaches)


def judge(mission, seed, fault):
    """Fly once."""
    trace = simulate(mission, seed, [fault], detail=True)
    kind = FAULT_KINDS[fault.kind].name
    upset = {mission.names[i] for i in (fault.drone, fault.other) if i >= 0 and kind in UPSETS_THE_DRONE}
    healthy = np.array([name not in upset for name in mission.names])
    contacts = [event for event in trace.events if event.level == "contact"]
    failures = [f"setpoint {name}" for name in setpoint_breaches(trace)]
    if kind not in NO_PROMISE:
        failures += [event.message for event in contacts if upset.isdisjoint(event.drones)]
        aloft = trace.position[-1, :, 2] > mission.marks[:, 2] + ROUNDING
        failures += [f"{name} is still in the air" for name in np.array(mission.names)[healthy & aloft]]
    return Result(
        kind,
        f"--seed {seed} --fault {fault_text(fault, mission)}",
        trace.outcome == "aborted",
        tuple(failures),
        any(upset & set(event.drones) and set(event.drones) - upset for event in contacts),
        any(event.code != "crash" for event in contacts),
        float(trace.touchdown_speed[healthy].max()),
    )


def campaign(mission, seeds):
    """One flight with a random fault for each seed."""
    return [judge(mission, seed, random_fault(mission, seed)) for seed in seeds]


def table(results):
    """The lines of a Markdown table."""
    yield "| faults | flights | aborted | broken promise | struck | any contact | touchdown, m/s |"
    yield "|---|---|---|---|---|---|---|"
    others = [kind.name for kind in FAULT_KINDS if kind.name not in NO_PROMISE + UPSETS_THE_DRONE]
    for kinds in (others, *([kind] for kind in UPSETS_THE_DRONE + NO_PROMISE)):
        group = [result for result in results if result.kind in kinds]
        speeds = [result.healthy_speed for result in group] or [np.nan]
        counts = np.sum(
            [(1, r.aborted, bool(r.failures), r.struck_by_faulty, r.any_contact) for r in group], axis=0
        )
        if group:
            name = "all others" if kinds is others else f"`{kinds[0]}`"
            touchdown = f"median {np.median(speeds):.2f}, worst {max(speeds):.2f}"
            yield f"| {name} | {' | '.join(map(str, counts))} | {touchdown} |"


def main():
    """Run the campaign, and as many flights without a fault."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mission", nargs="?", default="paper")
    parser.add_argument("--law", default="predictive")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    mission = load(arguments.mission, {"control.law": arguments.law})
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    results = campaign(mission, seeds)
    print(*table(results), f"\nSoft is under {CRASH_SPEED} m/s.", sep="\n")
    for result in results:
        if result.failures:
            print(result.command, "->", *result.failures)
    print("Without a fault:", dict(Counter(simulate(mission, seed).outcome for seed in seeds)))


if __name__ == "__main__":
    main()

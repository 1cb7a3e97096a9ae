"""Judge whether one simulated flight kept the failsafes' promises, by the true state of every drone."""

from collections.abc import Iterator, Sequence

import numpy as np

from affine_formation.arrays import Flags, Floats
from affine_formation.mission.trajectory import Trajectory
from affine_formation.simulation.faults import Fault, FaultKind
from affine_formation.simulation.trace import Trace
from affine_formation.studies.campaign import true_state
from affine_formation.studies.campaign.fault_effects import ALL_POSES, BRIEF, FaultEffects, fault_effects
from affine_formation.studies.campaign.promises import (
    HEALTHY_SPEED,
    MOST_DRIFT,
    MOST_RISE,
    PROMISES,
    SOFT_SPEED,
    Verdicts,
    apart,
)
from affine_formation.studies.campaign.setpoint_limits import ROUNDING, setpoint_excess

_POSES_LOST = (*ALL_POSES, FaultKind.LOSS, FaultKind.FREEZE, FaultKind.SWAP)
_GLITCHES = (FaultKind.JUMP, FaultKind.NAN)
_FLOWN_THROUGH = 1.0
"""A team that is still flying this many seconds after a fault has flown through it."""
_LARGEST = 1e9
"""Stands for infinity, which JSON cannot hold."""
_BY_CODE = {promise.code: promise for promise in PROMISES}


def judge(trace: Trace, faults: Sequence[Fault]) -> Verdicts:
    """Judge a flight that was simulated with these faults, and with `detail`."""
    injected = sorted((f for f in faults if f.start <= trace.time[-1]), key=lambda fault: fault.start)
    effects = fault_effects(injected, len(trace.mission.names))
    verdicts: Verdicts = {}
    for part in (_every_drone, _descents, _contacts):
        for tallies in part(trace, injected, effects):
            verdicts |= tallies
    if not injected or true_state.abort_time(trace) < injected[0].start - ROUNDING:
        verdicts["false_abort"] = int(trace.outcome != "completed"), 1, None
    return verdicts


def _tally(
    code: str, covered: Flags, failed: Flags, values: Floats | None, excused: Flags | np.bool_ = np.False_
) -> Verdicts:
    """Tally one promise. The arrays have an entry for each drone, or a single one for the whole flight."""
    tallies: Verdicts = {}
    for key, group in ((code, covered & ~excused), (apart(code), covered & excused)):
        if group.any():
            broken, worst = group & failed, None
            if values is not None:
                finite = np.nan_to_num(values, nan=_LARGEST, posinf=_LARGEST, neginf=-_LARGEST)
                worst = max(finite[broken if broken.any() else group].tolist(), key=_BY_CODE[code].severity)
            tallies[key] = int(broken.sum()), int(group.sum()), worst
    return tallies


def _every_drone(trace: Trace, faults: Sequence[Fault], effects: FaultEffects) -> Iterator[Verdicts]:
    """Judge the promises that hold in any flight. Each comparison is written so that NaN fails it."""
    everyone, uncontrollable = np.ones_like(effects.faulty), effects.uncontrollable
    speed = trace.touchdown_speed
    # A fault that is there from the start may show before the take-off.
    first = float(trace.time[0])
    starts = [first if fault.start < 0 else fault.start for fault in faults] or [first]
    rise = true_state.rises(trace, starts[0])
    if_cut = np.max([true_state.speeds_if_cut(trace, start) for start in starts], axis=0)
    on_floor, on_obstacle = true_state.resting_places(trace)
    excess = np.max(list(setpoint_excess(trace).values()), axis=0)
    yield _tally("rise", everyone, ~(rise <= MOST_RISE), rise, uncontrollable)
    yield _tally("impact", everyone, ~(speed <= np.maximum(SOFT_SPEED, if_cut)), speed, uncontrollable)
    yield _tally("healthy_touchdown", effects.healthy, ~(speed <= HEALTHY_SPEED), speed, uncontrollable)
    yield _tally("setpoints", everyone, excess > ROUNDING, np.where(excess > ROUNDING, excess, 0.0))
    height = np.where(on_obstacle, 0.0, true_state.heights(trace)[-1])
    yield _tally("airborne", everyone, ~(on_floor | on_obstacle) | trace.running, height, effects.must_lock)
    yield _tally("locked", everyone, trace.locked, None, effects.must_lock)
    yield _tally("on_obstacle", everyone, on_obstacle, np.where(on_obstacle, speed, 0.0), uncontrollable)


def _descents(trace: Trace, faults: Sequence[Fault], effects: FaultEffects) -> Iterator[Verdicts]:
    """Judge the descents after poses were lost. A brief loss without an abort would only dilute the rate."""
    aborted = true_state.abort_time(trace) < np.inf
    losses = [f for f in faults if f.kind in _POSES_LOST and (aborted or f.duration > BRIEF)]
    if not losses:
        return
    places = _places_before_descent(trace, losses)
    covered, speed = true_state.open_floor_below(trace.mission, places), trace.touchdown_speed
    drift = np.linalg.norm(trace.position[-1, :, :2] - places[:, :2], axis=-1)
    missed = ~(true_state.resting_places(trace)[0] & (speed <= SOFT_SPEED) & (drift <= MOST_DRIFT))
    yield _tally("descent", covered, missed, speed, effects.uncontrollable)
    yield _tally("blind_descent", covered & effects.blind, missed, speed, effects.uncontrollable)
    yield _tally("drift", covered, ~(drift <= MOST_DRIFT), drift, effects.uncontrollable)


def _places_before_descent(trace: Trace, losses: Sequence[Fault]) -> Floats:
    """(N, 3) where the drones were at the first loss of poses that the team did not fly through.

    It may fly through one that soon ends, and through a swap, whose names can be put right. If it flew
    through them all, the places are those that the mission had for the drones when they began to land.
    """
    abort = true_state.abort_time(trace)
    for fault in losses:
        passing = fault.kind == FaultKind.SWAP or fault.duration <= _FLOWN_THROUGH
        if not passing or abort <= fault.start + _FLOWN_THROUGH:
            return np.array(trace.position[true_state.tick_at(trace, fault.start)])
    tick = true_state.tick_at(trace, abort)
    mission = trace.mission
    targets: Floats = Trajectory(mission).sample(trace.clock[[tick]]).targets(mission.initial)[0]
    return targets


def _contacts(trace: Trace, faults: Sequence[Fault], effects: FaultEffects) -> Iterator[Verdicts]:
    """Judge the contacts: those that the simulator reported, and any overlap of the true positions."""
    mission, healthy, uncontrollable = trace.mission, effects.healthy, effects.uncontrollable
    walls = true_state.wall_gaps(mission, trace.position)
    pairs = true_state.pair_gaps(mission, trace.position)
    for event in trace.events:
        if event.is_contact and event.code != "crash":
            drones = [mission.names.index(name) for name in event.drones]
            if len(drones) == 1:
                walls[drones] = np.minimum(walls[drones], 0.0)
            else:
                pairs[drones, drones[::-1]] = np.minimum(pairs[drones, drones[::-1]], 0.0)

    own = np.minimum(walls, pairs[:, healthy].min(axis=1, initial=np.inf))
    from_faulty = pairs[:, effects.faulty].min(axis=1, initial=np.inf)
    anything = np.minimum(walls, pairs.min(axis=1))
    yield _tally("healthy_contact", healthy, ~(own > 0), own, uncontrollable)
    yield _tally("struck", healthy & effects.faulty.any(), ~(from_faulty > 0), from_faulty, uncontrollable)
    yield _tally("blind_contact", effects.blind, ~(anything > 0), anything, uncontrollable)
    yield _tally("faulty_contact", effects.faulty, ~(anything > 0), anything, uncontrollable)
    flight, gap = np.ones(1, dtype=bool), anything.min(keepdims=True)
    if faults and all(fault.kind in _GLITCHES and fault.duration <= BRIEF for fault in faults):
        yield _tally("glitch", flight, ~(gap > 0) | (trace.outcome != "completed"), gap)
    if [fault.kind for fault in faults] == [FaultKind.SWAP]:
        yield _tally("swap", flight, ~(gap > 0), gap)

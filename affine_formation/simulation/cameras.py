"""Motion capture: noisy, late frames, which reach the computer and then each drone's estimator."""

import math

from affine_formation.portable import portable
from affine_formation.simulation.body import STEP
from affine_formation.simulation.controller import take_pose
from affine_formation.simulation.faults import BLACKOUT, FREEZE, HIDE, JUMP, LOSS, NAN, SWAP, Fault
from affine_formation.simulation.lab import NOISE_POOL, Lab, draw
from affine_formation.simulation.lanes import LANES


@portable
def take_frame(lab: Lab) -> None:
    """Measure every body. Frames arrive in their order, however they jitter."""
    state, frames = lab.state, lab.frames
    slot = state.taken % len(frames)
    arrival = state.step + state.sensor_delay + int(draw(state) * state.jitter + 0.5)
    lab.arrivals[slot] = max(arrival, lab.arrivals[(state.taken - 1) % len(frames)])
    state.taken += 1
    for drone in range(len(lab.links)):
        block, lane = lab.blocks[drone // LANES], drone % LANES
        start = int(draw(state) * NOISE_POOL)
        for axis in range(3):
            frames[slot, drone, axis] = (
                block.bodies.position[axis, lane] + state.noise * lab.noise[start + axis]
            )
        lab.seen[slot, drone] = state.dropout == 0.0 or draw(state) >= state.dropout
    for index in range(len(lab.faults)):
        _spoil(lab, slot, lab.faults[index])


@portable
def _spoil(lab: Lab, slot: int, fault: Fault) -> None:
    kind, drone, frames = fault.kind, fault.drone, lab.frames
    if kind == FREEZE and (not fault.active or lab.state.taken == 1):
        for axis in range(3):
            lab.links[drone].frozen[axis] = frames[slot, drone, axis]
    if not fault.active:
        return
    if kind == HIDE or kind == LOSS:
        lab.seen[slot, drone] = False
    for body in range(len(lab.links) if kind == BLACKOUT else 0):
        lab.seen[slot, body] = False
    for axis in range(3):
        if kind == FREEZE:
            frames[slot, drone, axis] = lab.links[drone].frozen[axis]
        elif kind == JUMP:
            frames[slot, drone, axis] += fault.size * lab.links[drone].heading[axis]
        elif kind == NAN:
            frames[slot, drone, axis] = math.nan
        elif kind == SWAP:
            mine, theirs = frames[slot, drone, axis], frames[slot, fault.other, axis]
            frames[slot, drone, axis], frames[slot, fault.other, axis] = theirs, mine


@portable
def pass_frames(lab: Lab) -> None:
    """Deliver the frames that are due at the computer, and those due at the drones."""
    state, frames, ring = lab.state, lab.frames, len(lab.frames)
    while state.delivered < state.taken and lab.arrivals[state.delivered % ring] <= state.step:
        slot = state.delivered % ring
        state.delivered += 1
        for drone in range(len(lab.links)):
            if lab.seen[slot, drone]:
                fix = lab.links[drone].fix
                fix.stamp = state.step * STEP
                for axis in range(3):
                    fix.position[axis] = frames[slot, drone, axis]
    due = state.step - state.broadcast_delay
    while state.broadcast < state.delivered and lab.arrivals[state.broadcast % ring] <= due:
        slot = state.broadcast % ring
        state.broadcast += 1
        for drone in range(len(lab.links)):
            if lab.seen[slot, drone] and not lab.links[drone].deaf:
                x, y, z = frames[slot, drone, 0], frames[slot, drone, 1], frames[slot, drone, 2]
                block, lane = lab.blocks[drone // LANES], drone % LANES
                take_pose(block.controllers, lane, x, y, z)

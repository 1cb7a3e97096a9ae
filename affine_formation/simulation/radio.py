"""The radio: commands reach a drone late and in order, and its status comes back."""

from affine_formation.control.signals import Health, Motion
from affine_formation.control.vectors import copy_motion
from affine_formation.portable import portable
from affine_formation.simulation.body import STEP
from affine_formation.simulation.firmware import SETPOINT, Packet, receive, supervisor_bits
from affine_formation.simulation.lab import Lab
from affine_formation.simulation.lanes import LANES

_RESTING_VOLTAGE = 4.1
_FLYING_VOLTAGE = 3.55
_SAG = 0.6
_NO_PACKET = 1 << 60


@portable
def send(lab: Lab, drone: int, kind: int, value: float, duration: float) -> Packet:
    """Queue a command. In a burst that overfills the queue, it takes the place of the one before."""
    state, link, ring = lab.state, lab.links[drone], len(lab.packets)
    link.waiting = min(link.waiting + 1, ring)
    packet: Packet = lab.packets[(link.first + link.waiting - 1) % ring, drone]
    packet.due, packet.kind, packet.value, packet.duration = (
        state.step + state.radio_delay,
        kind,
        value,
        duration,
    )
    state.next_packet = min(state.next_packet, packet.due)
    return packet


@portable
def send_setpoint(lab: Lab, drone: int, setpoint: Motion) -> None:
    """Queue a full-state setpoint."""
    copy_motion(send(lab, drone, SETPOINT, 0.0, 0.0).motion, setpoint)


@portable
def deliver_packets(lab: Lab) -> None:
    """Hand each drone what is due. What is due while its radio is out is lost."""
    state = lab.state
    state.next_packet = _NO_PACKET
    for drone in range(len(lab.links)):
        link = lab.links[drone]
        while link.waiting > 0:
            packet = lab.packets[link.first, drone]
            if packet.due > state.step:
                state.next_packet = min(state.next_packet, packet.due)
                break
            if not link.deaf:
                block, lane = lab.blocks[drone // LANES], drone % LANES
                receive(link.firmware, block.controllers, lane, packet, state.step * STEP)
            link.first, link.waiting = (link.first + 1) % len(lab.packets), link.waiting - 1


@portable
def read_status(health: Health, lab: Lab, drone: int) -> None:
    """Overwrite `health` with the drone's status, unless its radio is out."""
    link = lab.links[drone]
    if not link.deaf:
        health.stamp = lab.state.step * STEP
        block, lane = lab.blocks[drone // LANES], drone % LANES
        running = block.controllers.running[lane]
        cell = (_FLYING_VOLTAGE if running else _RESTING_VOLTAGE) - (_SAG if link.sagging else 0.0)
        health.voltage = lab.state.build.cells * cell
        health.supervisor = supervisor_bits(link.firmware, lab.state.build, health.stamp)

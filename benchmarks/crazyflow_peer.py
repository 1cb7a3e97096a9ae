"""crazyflow's speed, with first-principles physics at 500 Hz, its Mellinger loop and commands at 50 Hz.

python -m benchmarks.crazyflow_peer DRONES SECONDS [--layout team|worlds|sharded] [--repeats N]

It is given every advantage that it offers: the whole flight is one compiled scan with no Python in it, in
single precision, from its compilation cache. It runs no formation law, monitor, sensors or collision checks.
"""

import argparse
import json
import os
import time

from affine_formation.folders import cache_folder

LAYOUTS = ("team", "worlds", "sharded")
"""All drones in one world; a world for each; and those worlds spread over the cores."""
PHYSICS_RATE = 500
COMMAND_RATE = 50
_RADIUS, _TURN_RATE, _HEIGHT = 0.5, 0.5, 0.75
_FARTHEST = 0.2
"""Meters from its command. A drone that ends farther away did not fly, and its timing means nothing."""


def measure(drones: int, seconds: float, layout: str, repeats: int) -> dict[str, float]:
    """Fly circles once, with start-up, and then `repeats` times more, of which the fastest counts."""
    began = time.perf_counter()
    fly, data = _build(drones, round(seconds * COMMAND_RATE), layout)
    ready = time.perf_counter()
    timings = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        errors = fly(data).block_until_ready()
        timings.append(time.perf_counter() - start)
    error = float(errors[-1].max())
    if not error < _FARTHEST:
        raise RuntimeError(f"crazyflow's drones ended {error:.2f} m from their commands.")
    return {"start_s": ready - began, "real_time_factor": seconds / min(timings), "error_m": error}


def _build(drones: int, ticks: int, layout: str):
    import jax

    cores = len(os.sched_getaffinity(0))
    if layout == "sharded":
        jax.config.update("jax_num_cpu_devices", max(n for n in range(1, cores + 1) if drones % n == 0))
    import jax.numpy as jnp
    from crazyflow import Control, Drone, Dynamics, Sim
    from crazyflow.sim import functional, sharding
    from crazyflow.utils import enable_cache

    enable_cache(cache_folder("jax"))
    shape = (1, drones) if layout == "team" else (drones, 1)
    sim = Sim(
        *shape,
        drone=Drone.cf2x_L250,
        dynamics=Dynamics.first_principles,
        control=Control.state,
        freq=PHYSICS_RATE,
        fused_mjx_model=True,
        mesh=sharding.world_mesh(jax.devices("cpu")) if layout == "sharded" else None,
    )
    step = sim.build_step_fn()

    def flight(data):
        start = data.states.pos.at[..., 2].set(_HEIGHT)

        def tick(data, now):
            sine, cosine = _RADIUS * jnp.sin(_TURN_RATE * now), _RADIUS * jnp.cos(_TURN_RATE * now)
            position = start + jnp.array([sine, _RADIUS - cosine, 0.0])
            command = jnp.zeros((*shape, 16)).at[..., 12].set(1.0).at[..., :3].set(position)
            command = command.at[..., 3:5].set(_TURN_RATE * jnp.array([cosine, sine]))
            data = step(functional.state_control(data, command), PHYSICS_RATE // COMMAND_RATE)
            return data, jnp.linalg.norm(data.states.pos - position, axis=-1)

        return jax.lax.scan(tick, data, jnp.arange(ticks) / COMMAND_RATE)[1]

    return jax.jit(flight).lower(sim.data).compile(), sim.data


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("drones", type=int)
    parser.add_argument("seconds", type=float)
    parser.add_argument("--layout", choices=LAYOUTS, default="team")
    parser.add_argument("--repeats", type=int, default=2)
    print(json.dumps(measure(**vars(parser.parse_args()))))

"""What it does to a follower that its links differ.

Its loop T_i is modeled with the worst of its links on all of them. A link j that is better answers by T_ij,
so the positions r of its neighbors move it further by Σ w_ij (T_ij - T_i) r_j. Its own followers pass that
on.
"""

from dataclasses import replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.verification.model.drone_loop import close_loop
from affine_formation.verification.model.nominal_path import NominalPath
from affine_formation.verification.model.team_loop import TeamLoop

_ROUNDS = 4
"""The deviation is itself part of r_j. Each round traces it through one more unequal link."""


def unequal_link_error(team: TeamLoop, nominal: NominalPath, lag: Floats) -> Floats:
    """(T, N, 3) how far each drone is from where it would be with the `lag` (T, N, 3) of the worst links."""
    grid, graph, formed = nominal.grid, team.graph, nominal.formed
    follow = team.response(grid, lambda loop: loop.follow)
    responses, links = {}, []
    for drone in graph.followers.tolist():
        settings, controller, role = team.kinds[team.kind_of[drone]]
        for slot, link in enumerate(team.links[drone]):
            if link != settings.link:
                kind = replace(settings, link=link), controller, role
                if kind not in responses:
                    responses[kind] = close_loop(*kind, grid.frequencies).follow.T - follow[drone]
                links.append((drone, graph.neighbors[drone, slot], graph.weights[drone, slot], kind))
    following = lag[np.clip(np.arange(len(lag)), formed.start, formed.stop - 1)] - lag[formed.start]
    path = grid.transform(nominal.team_velocity) / grid.frequencies[:, None] + grid.transform(following)
    error = np.zeros_like(path)
    for _ in range(_ROUNDS if links else 0):
        source = np.zeros_like(path)
        for drone, neighbor, weight, kind in links:
            source[drone] += (
                weight * responses[kind] * (path[neighbor] + error[neighbor]) * team.coupled[drone]
            )
        error = team.coupling.solve_axes(team.gain(grid), source[..., None])[..., 0]
    return grid.invert(error, len(lag))

"""The figure of who flew in each place of the formation, for a flight in which that changed."""

from itertools import groupby

import numpy as np
from matplotlib.patches import Patch

from affine_formation.analysis.metrics import Metrics
from affine_formation.control.roster import first_roster
from affine_formation.control.roster_view import roles_of
from affine_formation.reporting.figures.charts import (
    ROLE_COLORS,
    Chart,
    legend_on_top,
    new_figure,
    plain,
    time_axis,
)
from affine_formation.reporting.figures.style import figure_width, type_size
from affine_formation.reporting.scene import graphs_flown

_MOST_PLACES = 24
_LETTERS_PER_INCH = 15


def places(metrics: Metrics) -> Chart | None:
    """A bar for each drone's time in a place, colored by its role."""
    recording, mission = metrics.recording, metrics.recording.mission
    if mission is None or not (metrics.summary["left"] or metrics.summary["joined"]):
        return None
    rosters, (which, flown) = (first_roster(mission), *recording.rosters), graphs_flown(recording)
    starts = np.flatnonzero(np.diff(which, prepend=-1))
    times = np.maximum([*recording.time[starts], recording.time[-1]], 0.0).tolist()
    held: list[list[tuple[int, str] | None]] = [[] for _ in mission.team.names]
    for roster, formation in (flown[index] for index in which[starts]):
        roles, now = roles_of(mission, rosters[roster], formation), rosters[roster]
        holders = {
            int(now.places[k]): (k, role) for k, role in enumerate(roles) if role in ("leader", "follower")
        }
        for place, history in enumerate(held):
            history.append(holders.get(place))
    shown = sorted(sorted(range(len(held)), key=lambda place: len(set(held[place])) == 1)[:_MOST_PLACES])
    figure, grid = new_figure(1, 1, 0.95 + 0.22 * len(shown))
    axes, letters = grid[0, 0], _LETTERS_PER_INCH * figure_width() / type_size(1) / max(times[-1], 1e-9)
    for row, place in enumerate(shown):
        spans = [(each, start, end) for each, start, end in zip(held[place], times, times[1:]) if each]
        for (_, role), start, end in spans:
            axes.barh(
                row, end - start, 0.7, left=start, color=ROLE_COLORS[role], linewidth=0, antialiased=False
            )
        for drone, stay in groupby(spans, key=lambda span: span[0][0]):
            parts, name = list(stay), plain(recording.names[drone], 12)
            if len(name) + 1 < (parts[-1][2] - parts[0][1]) * letters:
                look = {"ha": "center", "va": "center_baseline", "color": "white", "fontsize": type_size(6.5)}
                axes.text((parts[0][1] + parts[-1][2]) / 2, row, name, **look)
    time_axis(axes, metrics, whole=True)
    axes.set_yticks(range(len(shown)), [plain(mission.names[place], 12) for place in shown])
    axes.set(xlabel="time (s)", ylabel="place of", ylim=(len(shown) - 0.4, -1.2))
    axes.grid(axis="y", visible=False)
    legend_on_top(
        figure, [Patch(color=ROLE_COLORS[role]) for role in ("leader", "follower")], ["leads", "follows"]
    )
    caption = "Who flew in each place of the formation, and in which role. In a gap, the place was empty."
    caption += f" {len(shown)} of {len(held):,} places are drawn." * (len(shown) < len(held))
    return Chart("places", "Who left and joined", caption, figure)

"""The figure of `calibrate`: how each drone strayed from its setpoints, as measured and as modeled."""

from pathlib import Path

from affine_formation.calibration.lab_fit import LabFit
from affine_formation.reporting.figures.charts import new_figure, plain, thin
from affine_formation.reporting.figures.style import INK, PALETTE, report_style

MOST_DRONES = 6
"""Of a larger team, the drones that the model fits worst are drawn."""


def save_fit_figure(fit: LabFit, path: Path) -> None:
    """Draw one row for each drone and one column for each axis, and save it as a PNG file."""
    worst = sorted(fit.drones, key=lambda drone: -drone.response.misfit)[:MOST_DRONES]
    drones = [drone for drone in fit.drones if drone in worst]
    with report_style():
        figure, grid = new_figure(len(drones), 3, 0.9 + 1.15 * len(drones), sharex=True, sharey="col")
        for row, drone in zip(grid, drones):
            response = drone.response
            for axis, axes in enumerate(row):
                for label, flown, color, width in (
                    ("measured", response.measured, INK, 1.3),
                    ("modeled", response.modeled, PALETTE[4], 0.7),
                ):
                    offset = 100 * (flown - response.setpoint)[:, axis]
                    axes.plot(*thin(response.time, offset), color=color, linewidth=width, label=label)
            row[0].set_ylabel(f"{plain(drone.name, 12)}\nmisfit {1000 * response.misfit:.1f} mm")
        for top, bottom, axis_name in zip(grid[0], grid[-1], "xyz"):
            top.set_title(f"{axis_name} less its setpoint (cm)")
            bottom.set_xlabel("time (s)")
        some = f": the {len(drones)} worst fits of {len(fit.drones)}" if len(drones) < len(fit.drones) else ""
        figure.suptitle(f"Measured and modeled response{some}", x=0.01, ha="left", fontsize=9)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="upper right", ncol=2, borderpad=0)
        figure.savefig(path, format="png")

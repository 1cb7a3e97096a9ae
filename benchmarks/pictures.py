"""Make the pictures in docs/images from simulated flights and plans.

doorway-error.png is not made here. It is figures/tracking_error.png from the tutorial's run of `fly`.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon
from PIL import Image

from affine_formation import load, plan, simulate
from affine_formation.planning.picture import draw_plan
from affine_formation.recording.recording import Recording

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
SPEED_UP = 3
FRAME_MS = 50
LAST_FRAME_MS = 1200
LEADER, FOLLOWER, WALL, INK = "#1d63b8", "#12896b", "#aab2bd", "#384252"


def frames_of(recording: Recording) -> list[Image.Image]:
    """The phases of a level flight from above, with the drones drawn to scale at their true positions."""
    mission, graph = recording.mission, recording.mission.graph
    time, position = recording.time[recording.in_phases], recording.position[recording.in_phases, :, :2]
    low, high = position.min(axis=(0, 1)) - 0.3, position.max(axis=(0, 1)) + 0.3
    figure = Figure(figsize=(7.2, 7.2 * (high - low)[1] / (high - low)[0]), dpi=100)
    canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.axis("off")
    for obstacle in mission.obstacles:
        axes.add_patch(Polygon(obstacle.rings[0], color=WALL))
    hull = axes.add_patch(Polygon(position[0, graph.leaders], facecolor="#e8eff9", edgecolor="#8fb1dd"))
    links = [(follower, neighbor) for follower in graph.followers for neighbor in graph.neighbors[follower]]
    lines = [axes.plot([], [], color=WALL, linewidth=1)[0] for _ in links]
    discs = [
        axes.add_patch(Circle((0, 0), mission.radius, color=LEADER if leads else FOLLOWER, zorder=3))
        for leads in graph.is_leader
    ]
    for height, label, color in ((0.94, "● leader", LEADER), (0.88, "● follower", FOLLOWER)):
        figure.text(0.86, height, label, color=color, size=11)
    caption = figure.text(0.98, 0.03, "", color=INK, size=10, horizontalalignment="right")

    frames = []
    for index in np.searchsorted(time, np.arange(time[0], time[-1], SPEED_UP * FRAME_MS / 1000)):
        hull.set_xy(position[index, graph.leaders])
        for line, link in zip(lines, links):
            line.set_data(*position[index, link].T)
        for disc, center in zip(discs, position[index]):
            disc.set_center(center)
        caption.set_text(f"simulated, {SPEED_UP}× speed, {time[index] - time[0]:4.1f} s")
        canvas.draw()
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    return frames


def save_animation(frames: list[Image.Image], file: Path) -> None:
    """All frames share one small palette, so the file stores only the pixels that change."""
    palette = frames[0].quantize(64, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(
        file, save_all=True, append_images=rest, duration=[FRAME_MS] * len(rest) + [LAST_FRAME_MS], loop=0
    )


def follow_the_how_to(folder: Path) -> None:
    """Run the commands of docs/how-to/make-a-figure.md as they stand there, and keep its three pictures."""
    (folder / "examples").symlink_to(IMAGES.parent.parent / "examples")
    page = (IMAGES.parent / "how-to/make-a-figure.md").read_text().replace("\\\n", "")
    for line in re.findall(r"^affine-formation (.*)", page, re.MULTILINE):
        command = [sys.executable, "-m", "affine_formation", *shlex.split(line)]
        subprocess.run(command, cwd=folder, check=True)
    shutil.copy(folder / "sweep/figures/sweep.png", IMAGES / "gain-sweep.png")
    shutil.copy(folder / "comparison/figures/by_role.png", IMAGES / "law-errors.png")
    shutil.copy(folder / "comparison/figures/paths.png", IMAGES / "law-paths.png")


def main() -> None:
    doorway = plan("doorway", np.inf, max_error=0.035).mission
    draw_plan(doorway, IMAGES / "plan-doorway.png")
    draw_plan(load("window-planned"), IMAGES / "plan-window.png")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        paper = simulate(load("paper", {"control.law": "predictive"}), folder=folder / "paper")
        save_animation(frames_of(paper.recording), IMAGES / "passage.gif")
        shutil.copy(folder / "paper/figures/formation.png", IMAGES / "paper-flight.png")
        follow_the_how_to(folder)


if __name__ == "__main__":
    main()

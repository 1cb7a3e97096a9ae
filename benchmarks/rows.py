"""Each row of the table: what it runs, what stands beside it, and its target."""

import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path

from affine_formation.analysis.paper_results import STEP_TIME_S
from benchmarks.commands import Timed, team_file, timed, typical
from benchmarks.table import Line

OURS, PEER = "affine_formation", "benchmarks.crazyflow_peer"

PEER_FLIGHTS = {
    6: (20, ("team", "worlds")),
    100: (10, ("team", "worlds", "sharded")),
    1000: (4, ("worlds", "sharded")),
}
"""For each team, the seconds that crazyflow flies and the layouts of which the fastest counts."""


def simulate() -> Iterator[Line]:
    timed(OURS, "simulate", "paper")
    for drones, (seconds, layouts) in PEER_FLIGHTS.items():
        ours = _simulated(drones, times=3)
        peers = {name: timed(PEER, drones, seconds, "--layout", name).figures for name in layouts}
        layout, peer = max(peers.items(), key=lambda item: item[1]["real_time_factor"])
        ratio = _speed(ours) / peer["real_time_factor"]
        yield Line(
            f"`simulate`, {drones:,} drones",
            f"{_short(_speed(ours))}× real time, **{ratio:.1f}× crazyflow**; "
            f"{_overhead(ours):.1f} s outside the loop",
            f"crazyflow ({layout}): {_short(peer['real_time_factor'])}×; {peer['start_s']:.1f} s to start",
            "5× crazyflow",
            ratio >= 5,
        )


def scale() -> Iterator[Line]:
    timed(OURS, "simulate", "paper")
    runs = {1000: _simulated(1000, times=3), 10000: _simulated(10000, times=1)}
    for (drones, run), least in zip(runs.items(), (10, 1)):
        yield Line(
            f"`simulate`, {drones:,} drones",
            f"{_short(_speed(run))}× real time, {run.memory_mb:,.0f} MB; {run.seconds:.1f} s in all",
            "real time",
            f"{least}× real time, within 2 GB",
            _speed(run) >= least and run.memory_mb <= 2000,
        )
    small, large = (1e6 / (_speed(run) * drones) for drones, run in runs.items())
    yield Line(
        "cost per drone and second of flight, 10,000 drones",
        f"{large:.0f} µs",
        f"1,000 drones: {small:.0f} µs",
        "within 2×",
        0.5 <= large / small <= 2,
    )


def command() -> Iterator[Line]:
    usage = typical(OURS, "--help")
    yield Line("`--help`", f"{usage.seconds:.2f} s", "", "0.2 s", usage.seconds < 0.2)
    ours = typical(OURS, "simulate", "paper")
    flown = round(timed(OURS, "simulate", "paper", "--json").figures["duration_s"])
    peer = typical(PEER, 6, flown, "--repeats", 0, times=1)
    beside = f"crazyflow, 6 drones for {flown} s: {peer.seconds:.1f} s"
    yield Line("`simulate paper`, whole command", f"{ours.seconds:.2f} s", beside, "2 s", ours.seconds < 2)


def study() -> Iterator[Line]:
    timed(OURS, "simulate", "paper")
    # In a folder of its own, so that no interrupted study is resumed.
    with tempfile.TemporaryDirectory() as folder:
        run = timed(OURS, "simulate", "paper", "--runs", 1000, "-o", folder, "--json", allowed=(0, 1))
    measured = f"{run.seconds:.1f} s; {1000 - run.figures['failures']:,} runs completed"
    yield Line("`simulate paper --runs 1000`", measured, "", "120 s", run.seconds < 120)


def check() -> Iterator[Line]:
    with team_file(1000) as path:
        large = typical(OURS, "check", path, times=1)
    for drones, run, most in (6, typical(OURS, "check", "paper"), 1), (1000, large, 10):
        what = f"`check`, {drones:,} drones, whole command"
        yield Line(what, f"{run.seconds:.2f} s", "", f"{most} s", run.seconds < most)


def step() -> Iterator[Line]:
    from benchmarks.follower_step import measure

    mean, p99 = measure().values()
    measured = f"{mean:.3f} ms; 99 % within {p99:.3f} ms"
    yield Line("one follower's step", measured, f"the paper: {1000 * STEP_TIME_S:g} ms", "0.1 ms", mean < 0.1)


def monitor() -> Iterator[Line]:
    from benchmarks.monitor import measure

    figures = measure()
    yield Line(
        "the monitor's step, 1,000 drones",
        f"{figures['compiled_ms']:.2f} ms compiled, as in `simulate`; "
        f"{figures['interpreted_ms']:.0f} ms in plain Python, as in its node",
        f"all-pairs distances: {figures['all_pairs_ms']:.1f} ms, "
        f"with {'the same' if figures['same'] else 'other'} answers",
        "2 ms compiled, the same answers",
        figures["compiled_ms"] < 2 and figures["same"],
    )


def nodes() -> Iterator[Line]:
    from benchmarks.nodes import measure

    figures = measure()
    follower, six = figures["follower"], figures["six_drones"]
    cpu, plain_cpu, memory = follower["cpu_percent"], follower["plain_cpu_percent"], follower["memory_mb"]
    yield Line(
        "a follower's process, 100 Hz poses",
        f"{cpu:.1f} % of a core, {memory:.0f} MB",
        f"a plain rclpy node: {plain_cpu:.1f} %, {follower['plain_memory_mb']:.0f} MB",
        "half its CPU; 10 % and 100 MB",
        cpu <= plain_cpu / 2 and cpu < 10 and memory < 100,
    )
    on_time, gap = six["within_5_ms_percent"], six["longest_gap_ms"]
    yield Line(
        "six drones as ROS nodes, wall clock",
        f"{on_time:.2f} % of ticks within 5 ms; longest gap {gap:.0f} ms; {six['outcome']}",
        "the 20 ms period",
        "99 %; no gap of 100 ms",
        on_time >= 99 and gap < 100 and six["outcome"] == "completed",
    )
    tried = ", ".join(map(str, figures["teams"]))
    yield Line("the largest team of ROS nodes that holds 50 Hz", f"{figures['largest_team']}; tried {tried}")


def gate() -> Iterator[Line]:
    from benchmarks.gate import measure

    figures = measure()
    yield Line(
        "a frame of six poses through the pose gate, with both hops of DDS",
        f"{figures['median_ms']:.2f} ms; {figures['p99_ms']:.2f} ms at p99",
        "the 10 ms between frames",
        "2 ms at p99",
        figures["p99_ms"] < 2,
    )


def report() -> Iterator[Line]:
    from benchmarks.report import measure

    figures = measure()
    short, long, ratio = figures["paper"], figures["ten_times_as_long"], figures["time_ratio"]
    what = f"`report` of a {short['flight_s']:.0f} s flight"
    measured = f"{short['report_s']:.1f} s, {short['peak_mb']:.0f} MB"
    yield Line(what, measured, "", "10 s", short["report_s"] < 10)
    yield Line(
        f"`report` of a {long['flight_s']:.0f} s flight",
        f"{long['report_s']:.1f} s, {long['peak_mb']:.0f} MB",
        f"{ratio:.1f}× the time of the short one",
        "10× the time; 1 GB",
        ratio <= 10 and long["peak_mb"] < 1024,
    )


def planner() -> Iterator[Line]:
    from benchmarks.planner import measure

    figures = measure()
    yield Line(
        f"`plan`, {figures['rooms']} random rooms",
        f"median {figures['median_plan_s']:.2f} s, worst {figures['worst_plan_s']:.1f} s; "
        f"{figures['solved']} solved",
        "",
        "median 2 s, worst 20 s",
        figures["median_plan_s"] < 2 and figures["worst_plan_s"] < 20,
    )


def goals() -> Iterator[Line]:
    from benchmarks.goals import measure

    figures = measure()
    yield Line(
        f"a goal in flight, {figures['rooms']} random rooms",
        f"median {figures['median_s']:.2f} s, worst {figures['worst_s']:.1f} s; {figures['planned']} "
        f"planned, and {figures['arrived']} reached through the filter",
        "",
        "median 0.5 s",
        figures["median_s"] <= 0.5,
    )


ROWS: dict[str, tuple[Callable[[], Iterator[Line]], float]] = {
    row.__name__: (row, time_limit)
    for row, time_limit in [
        (simulate, 400),
        (scale, 300),
        (command, 150),
        (study, 240),
        (check, 90),
        (step, 120),
        (monitor, 180),
        (nodes, 600),
        (gate, 120),
        (report, 240),
        (planner, 180),
        (goals, 240),
    ]
}
"""Each with the seconds after which it is given up: several times what it takes on two cores."""


def _simulated(drones: int, times: int) -> Timed:
    with team_file(drones) as path:
        return max((timed(OURS, "simulate", path, "--json") for _ in range(times)), key=_speed)


def _speed(run: Timed) -> float:
    return run.figures["real_time_factor"]


def _overhead(run: Timed) -> float:
    return run.seconds - run.figures["simulated_s"] / _speed(run)


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 2 else f"{value:.2f}"


if __name__ == "__main__":
    with Path(sys.argv[2]).open("w", buffering=1) as results:
        for line in ROWS[sys.argv[1]][0]():
            print(json.dumps(asdict(line), default=bool), file=results)

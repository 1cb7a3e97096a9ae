"""`doctor`: what is installed, and what can therefore run."""

import argparse
import importlib
import os
import platform
from dataclasses import asdict, dataclass

from affine_formation import __version__
from affine_formation.cli.output import print_json
from affine_formation.errors import InputError
from affine_formation.libraries import LIBRARIES, how_to_get, import_numba, installed_version, too_old
from affine_formation.ros.bringup import crazyswarm
from affine_formation.ros.interfaces import generate
from affine_formation.ros.transport import environment

_CHECKING = ("numpy", "yaml", "charset_normalizer", "scipy", "rich", "shapely")
_REPORTING = (*_CHECKING, "matplotlib", "PIL", "jinja2", "mcap", "lz4", "zstandard")
_FLYING = (*_REPORTING, "psutil", "ROS 2", "message types")
USES = {
    "init, check": _CHECKING,
    "plan": (*_CHECKING, "matplotlib", "PIL", "numba"),
    "report, replay": _REPORTING,
    "report of a ROS 1 bag": (*_REPORTING, "rosbags"),
    "simulate": (*_REPORTING, "numba", "joblib"),
    "simulate on a Dask cluster": (*_REPORTING, "numba", "joblib", "distributed"),
    "fly": (*_FLYING, "numba"),
    "fly --console": (*_FLYING, "numba", "tornado"),
    "fly --attach": _FLYING,
    "fly --backend sim": (*_FLYING, "Crazyswarm2's simulator"),
    "fly --backend cpp, cflib": (*_FLYING, "Crazyswarm2's server"),
    "fly --backend cflib": (*_FLYING, "Crazyswarm2's cflib server"),
    "ros2 bag play": ("rosbag2's MCAP plug-in",),
    "ros2 launch": (*_FLYING, "launch_ros"),
    "fly_with": (*_FLYING, "crazyflie_py"),
}
"""The parts that each use needs."""


@dataclass(frozen=True)
class Part:
    """One thing that may be installed. `detail` is its version, or else what is wrong and how to mend it."""

    name: str
    installed: bool
    detail: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no options of its own."""


def run(arguments: argparse.Namespace) -> int:
    """Print what is installed and what can run. The exit code is 0 even if parts are missing."""
    parts = {module: _library(module) for module in LIBRARIES} | {part.name: part for part in _ros_parts()}
    lacking = {use: [parts[n].name for n in needs if not parts[n].installed] for use, needs in USES.items()}
    if arguments.json:
        uses = {use: {"ready": not names, "needs": names} for use, names in lacking.items()}
        found = [asdict(part) for part in parts.values()]
        print_json(
            {"version": __version__, "python": platform.python_version(), "parts": found, "uses": uses}
        )
        return 0
    # Plain text, because Rich may be what is missing.
    print(f"affine_formation {__version__} on Python {platform.python_version()}\n\nInstalled")
    for part in parts.values():
        print(f"  {'yes' if part.installed else 'no ':4}{part.name:28}{part.detail}".rstrip())
    print("\nCan run")
    for use, names in lacking.items():
        print(
            f"  {'no ' if names else 'yes':4}{use:28}{'needs ' if names else ''}{', '.join(names)}".rstrip()
        )
    if len(wanted := [module for module in USES["simulate"] if not parts[module].installed]) > 1:
        print(f"\nTo get all that `simulate` needs at once: {how_to_get(*wanted)}")
    return 0


def _library(module: str) -> Part:
    problem = _import_problem(module)
    if problem is None and too_old(module):
        problem = f"It is {installed_version(module)}, which is too old. "
    if problem is None:
        return Part(LIBRARIES[module], True, installed_version(module))
    return Part(LIBRARIES[module], False, problem + how_to_get(module))


def _import_problem(module: str) -> str | None:
    """None if the module imports, "" if it is absent, and otherwise a sentence on why it fails."""
    try:
        import_numba() if module == "numba" else importlib.import_module(module)
    except Exception as error:  # noqa: BLE001  (a library built for another NumPy may raise anything)
        absent = isinstance(error, ModuleNotFoundError) and error.name == module
        return "" if absent else f"It fails to load ({' '.join(str(error).split())[:200]}). "
    return None


def _ros_parts() -> list[Part]:
    distribution = os.environ.get("ROS_DISTRO") or "as wheels"
    ros = _importable("rclpy", environment.HOW_TO_GET_ROS, "ROS 2", distribution)
    return [
        ros,
        _message_types() if ros.installed else Part("message types", False, "They need ROS 2."),
        _importable("launch_ros", "It comes with a full ROS 2, and not as a wheel."),
        _backend("Crazyswarm2's server", "cpp"),
        _backend("Crazyswarm2's cflib server", "cflib"),
        _backend("Crazyswarm2's simulator", "sim"),
        _importable("crazyflie_py", f"It is part of Crazyswarm2. {crazyswarm.HOW_TO_GET_CRAZYSWARM}"),
        _mcap_plugin(),
    ]


def _importable(module: str, advice: str, name: str = "", version: str = "") -> Part:
    problem = _import_problem(module)
    return Part(name or module, problem is None, version if problem is None else problem + advice)


def _backend(name: str, backend: str) -> Part:
    lacking = crazyswarm.missing_for(backend)
    return Part(name, lacking is None, f"It needs {lacking}" if lacking else "")


def _mcap_plugin() -> Part:
    """Only `ros2 bag` needs this plug-in. The package's own commands read recordings without it."""
    found = generate.package_share("rosbag2_storage_mcap") is not None
    advice = "Humble does not bring it. Run `sudo apt install ros-$ROS_DISTRO-rosbag2-storage-mcap`."
    return Part("rosbag2's MCAP plug-in", found, "" if found else advice)


def _message_types() -> Part:
    absent = [package for package in generate.PACKAGES if not generate.is_installed(package)]
    unbuilt = [package for package in absent if not generate.generated_prefix(package).is_dir()]
    try:
        environment.refuse_mixed_ros()
        if unbuilt:
            generate.require_tools(unbuilt)
    except InputError as error:
        return Part("message types", False, str(error))
    when = "to be generated at the first flight" if unbuilt else "generated"
    return Part("message types", True, f"{when}: {', '.join(absent)}" if absent else "Crazyswarm2's own")

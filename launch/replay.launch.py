"""Play a recording into the live monitor and RViz, on loopback and in a ROS domain of its own.

ros2 launch affine_formation replay.launch.py bag:=runs/paper-20260101-120000
"""

import sys

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from affine_formation.ros.environment import ros_environment
from affine_formation.shipped import config_directory

_ARGUMENTS = {
    "mission": ("", "What was flown. Default: the mission in our own recordings."),
    "rate": ("1.0", "Recorded seconds per second."),
    "loop": ("false", "Start again at the end."),
    "paused": ("false", "Wait until /formation/pause_replay is called with false."),
    "rviz": ("true", "Open the formation's view in RViz."),
    "domain": ("", "The ROS domain. Default: one that is free."),
}


def generate_launch_description() -> LaunchDescription:
    """Start the player with the monitor and the markers, and RViz. None of them can reach a drone."""
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A run's folder, a bag or a CSV log."),
            *(
                DeclareLaunchArgument(name, default_value=default, description=about)
                for name, (default, about) in _ARGUMENTS.items()
            ),
            OpaqueFunction(function=_start),
        ]
    )


def _start(context):
    values = context.launch_configurations
    environment = ros_environment(True, int(values["domain"]) if values["domain"] else None)
    words = [f"--mission={values['mission']}", f"--rate={values['rate']}"]
    words += [f"--{name}" for name in ("loop", "paused") if IfCondition(values[name]).evaluate(context)]
    words += [f"--domain={environment['ROS_DOMAIN_ID']}", "--", values["bag"]]
    viewer = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(config_directory() / "formation.rviz")],
        parameters=[{"use_sim_time": True}],
        env=environment,
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    command = [sys.executable, "-m", "affine_formation.ros.replay", *words]
    return [viewer, ExecuteProcess(cmd=command, name="replay", output="screen", on_exit=_end)]


def _end(event, _context):
    if event.returncode:
        raise RuntimeError(f"the replay ended with exit code {event.returncode}; it says why above.")
    return Shutdown(reason="the recording has ended")

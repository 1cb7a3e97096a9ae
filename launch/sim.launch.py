"""Fly simulated drones, on this computer only and in a ROS domain of their own.

ros2 launch affine_formation sim.launch.py mission:=paper backend:=embedded
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from affine_formation.ros.bringup.launch_files import launch_description


def generate_launch_description() -> LaunchDescription:
    """Start our simulator or Crazyswarm2's, and fly the mission."""
    return launch_description(
        DeclareLaunchArgument(
            "mission", default_value="paper", description="A mission file, or the name of a shipped one."
        ),
        DeclareLaunchArgument(
            "backend",
            default_value="embedded",
            choices=["embedded", "sim"],
            description="Our simulator, or Crazyswarm2's.",
        ),
        {
            "wait": "Wait for the operator's go, as a real flight does.",
            "allow_unsafe": "Fly a mission that `check` calls unsafe. Not with attach or domain.",
            "domain": "The ROS domain. Default: one that is free.",
            "seed": "Embedded: fixes the noise.",
            "fault": "Embedded: a fault to rehearse, as `simulate --fault` takes it.",
            "speed": "Embedded: the most simulated seconds per second.",
        },
    )

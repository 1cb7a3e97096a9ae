"""Fly a team of Crazyflie drones as one deformable body."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from affine_formation.api import check, load, load_recording, plan, report, simulate
    from affine_formation.control.law_views import FollowerView, LeaderView
    from affine_formation.errors import InputError

__version__ = "0.2.0"

__all__ = [
    "FollowerView",
    "InputError",
    "LeaderView",
    "check",
    "load",
    "load_recording",
    "plan",
    "report",
    "simulate",
]


def __getattr__(name: str) -> Any:
    """Import the interface on first use, so that flight nodes and `--help` do not pay for it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "control.law_views" if name.endswith("View") else "api"
    return getattr(import_module(f"{__name__}.{module}"), name)

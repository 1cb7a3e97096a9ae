"""The Python libraries that the commands use, and what to tell someone who lacks one.

pip installs them all. colcon installs none, and rosdep has no key for some.
"""

import os
import shlex
import sys
import sysconfig
from importlib import import_module
from pathlib import Path
from typing import Any

from affine_formation.errors import InputError

LIBRARIES = {
    "numpy": "numpy",
    "yaml": "pyyaml",
    "charset_normalizer": "charset-normalizer",
    "scipy": "scipy",
    "rich": "rich",
    "numba": "numba",
    "joblib": "joblib",
    "shapely": "shapely",
    "matplotlib": "matplotlib",
    "PIL": "pillow",
    "jinja2": "jinja2",
    "mcap": "mcap",
    "rosbags": "rosbags",
    "lz4": "lz4",
    "zstandard": "zstandard",
    "psutil": "psutil",
    "tornado": "tornado",
    "distributed": "dask[distributed]",
}
"""For each library, the name to import and the name to give pip."""


def installed_version(module: str) -> str:
    """The version of one of our libraries, or "" if it is absent or has no metadata."""
    from importlib import metadata

    try:
        return metadata.version(LIBRARIES[module].partition("[")[0])
    except metadata.PackageNotFoundError:
        return ""


def requirement(module: str) -> str:
    """What to give pip for one of our libraries, with the versions that our own metadata asks for."""
    from importlib import metadata

    from packaging.requirements import Requirement

    # A checkout that was never installed has no metadata.
    for installed in metadata.distributions(name="affine_formation"):
        for line in installed.requires or ():
            if Requirement(line).name == LIBRARIES[module]:
                return line
    return LIBRARIES[module]


def too_old(module: str) -> bool:
    """Whether the installed version is one that we do not support, as several of Ubuntu 22.04's are."""
    from packaging.requirements import Requirement

    found = installed_version(module)
    return bool(found) and not Requirement(requirement(module)).specifier.contains(found, prereleases=True)


def how_to_get(*modules: str) -> str:
    """The sentence that tells how to install these libraries for the Python that is running."""
    words = [sys.executable, "-m", "pip", "install"]
    if sys.prefix == sys.base_prefix and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists():
        words += ["--user", "--break-system-packages"]
    words += map(requirement, modules)
    if os.environ.get("ROS_DISTRO") and "numpy" not in modules and (numpy := installed_version("numpy")):
        words.append(f"numpy=={numpy}")  # ROS's message libraries were compiled against it
    return f"Run `{shlex.join(words)}`."


def explain_missing(error: ModuleNotFoundError) -> InputError | None:
    """Advice on installing the library that failed to import; None if it is not one of `LIBRARIES`."""
    module = (error.name or "").partition(".")[0]
    if module not in LIBRARIES:
        return None
    return InputError(
        f"this needs {LIBRARIES[module]}, which is not installed. {how_to_get(module)} "
        "`affine-formation doctor` lists all that is missing.",
        "missing_part",
    )


def import_numba() -> Any:
    """Import Numba, also beside a `coverage` that is too old for it, such as Ubuntu 24.04's 7.4.4.

    Numba builds on `coverage.types.Tracer` if it finds `coverage` at all, so an older one is hidden from it.
    """
    if "numba" in sys.modules or not _has_old_coverage():
        return import_module("numba")
    coverage = sys.modules["coverage"]
    sys.modules["coverage"] = None  # type: ignore[assignment]
    try:
        return import_module("numba")
    finally:
        sys.modules["coverage"] = coverage


def _has_old_coverage() -> bool:
    try:
        coverage = import_module("coverage")
    except ImportError:
        return False
    return not hasattr(getattr(coverage, "types", None), "Tracer")

"""The Python libraries that the commands use, and what to tell someone who lacks one.

pip installs them all. colcon installs none, and rosdep has no key for some.
"""

import shlex
import sys

from affine_formation.errors import InputError

LIBRARIES = {
    "numpy": "numpy",
    "yaml": "pyyaml",
    "scipy": "scipy",
    "rich": "rich",
    "numba": "numba",
    "joblib": "joblib",
    "shapely": "shapely",
    "matplotlib": "matplotlib",
    "PIL": "pillow",
    "jinja2": "jinja2",
    "mcap": "mcap",
    "lz4": "lz4",
    "zstandard": "zstandard",
    "distributed": "dask[distributed]",
}
"""The name to import, and the name to give pip."""


def how_to_get(*modules: str) -> str:
    """The sentence that tells how to install these libraries for the Python that is running."""
    return f"Run `{shlex.join([sys.executable, '-m', 'pip', 'install', *(LIBRARIES[m] for m in modules)])}`."


def explain_missing(error: ModuleNotFoundError) -> InputError | None:
    """Turn the failed import of one of our libraries into advice. Any other is a fault, and gives None."""
    module = (error.name or "").partition(".")[0]
    if module not in LIBRARIES:
        return None
    return InputError(
        f"this needs {LIBRARIES[module]}, which is not installed. {how_to_get(module)} "
        "`affine-formation doctor` lists all that is missing.",
        "missing_part",
    )

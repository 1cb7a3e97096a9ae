"""Where the shipped missions and the example fleet are: in a checkout, or as pip or colcon installed them."""

from pathlib import Path


def config_directory() -> Path:
    """Return the folder that holds the shipped missions."""
    package = Path(__file__).resolve().parent
    checkout = package.parent
    if (checkout / "package.xml").is_file():
        return checkout / "config"
    # Installers differ in how deep below their prefix they put a Python package, but share/ is at the prefix.
    for prefix in package.parents:
        installed = prefix / "share" / "affine_formation" / "config"
        if installed.is_dir():
            return installed
    raise FileNotFoundError(
        f"no share/affine_formation/config above {package}: install affine_formation again"
    )

"""`python -m affine_formation` is the `affine-formation` command."""

import sys

from affine_formation.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

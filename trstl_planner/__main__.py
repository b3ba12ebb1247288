"""`python -m trstl_planner` is the `trstl` command."""

import sys

from trstl_planner.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

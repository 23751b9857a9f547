"""`python -m benderlab.daq`, for when the `benderlab` script is not on the path."""

from benderlab.daq.cli.app import main

if __name__ == "__main__":
    raise SystemExit(main())

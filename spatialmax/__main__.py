"""``python -m spatialmax``."""

from spatialmax.cli import main

if __name__ == "__main__":
    main(prog_name="spatialmax")

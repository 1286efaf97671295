"""Set up `.venv` and run the 64x8 loopback. Any arguments are passed on to `txchain run`."""

import sys

from support import environment

if __name__ == "__main__":
    environment.install()
    environment.hand_over("-m", "txchain", "run", *sys.argv[1:])

"""Coordinate descent over the antennas: the solver behind `fast`."""

from txchain.solvers.descent.solver import Descent as Descent

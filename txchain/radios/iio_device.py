"""`IioDevice`, where release 0.1 showed it."""

from txchain.radios.drivers.pyadi import IioDevice as IioDevice

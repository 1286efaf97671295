"""Several devices as one array and its users: bursts in and out, live or from a recording."""

from txchain.radios.testbed.array import Testbed as Testbed

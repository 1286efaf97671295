"""Making a testbed coherent: aligning its chains, sounding the channel, and checking each burst."""

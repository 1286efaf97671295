"""What both ends agree on: pulses, the layout of frames, and their known sequences."""

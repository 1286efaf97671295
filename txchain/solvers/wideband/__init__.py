"""Coordinate descent in the frequency domain, for `fast` on channels with taps and for OFDM."""

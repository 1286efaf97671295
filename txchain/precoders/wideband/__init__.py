"""Precoders for channels with taps and for OFDM."""

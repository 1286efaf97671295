"""How bits lie in a waveform, at both ends: bare blocks at symbol rate, or frames that receivers find."""

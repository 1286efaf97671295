"""What lies between the antennas and the receivers: a matrix, an emulator, radios, or a file."""

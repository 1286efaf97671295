"""Finding frames in a stream of samples, and tracking their timing and carrier."""

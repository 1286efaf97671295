"""Error-correcting codes. `base` is the slot that the link sees, and each code has a file of its own."""

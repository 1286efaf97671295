"""Vector registers, array layouts and compiler settings for the tuned kernels."""

"""Plots of runs, and the style that all plots share."""

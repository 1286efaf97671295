"""Whether an error rate is decided by channels too rare for the sample to hold its share of them.

The errors cannot tell, since the usual sign is that they are missing. But every channel shows how hard it is,
by its distortion: noise and interference over the signal. So the users' SINR is modelled as a gamma variable
with the spread of log(distortion) that was seen, and with the mean that gives the error rate. That predicts
how skewed the total of the errors is. An interval that rests on their spread fails when the skewness nears 1.
"""

import numpy as np
from numpy.typing import ArrayLike

from rxchain.support.arrays import Boolean, Real

LEAST_DISTORTION = 1e-9  # below this it is rounding, whose spread means nothing

_MOST_SKEWNESS = 0.5
_WIDESPREAD, _MANY_CHANNELS = 0.2, 20  # as a share and as a number, of channels that err alike
_ERRORS_AT_NO_SINR = 0.2  # a channel's error rate is taken as this times exp(-SINR), in a suitable unit
_FEWEST_ERRORS = 3.0  # with fewer, the question is whether the upper bound holds


def rare_channels_note(subject: str = "this error rate") -> str:
    """What to tell the user."""
    return (
        f"Rare, poor channels decide {subject}, and too few of them were drawn: the true rate may lie above "
        "the interval. Use more vectors, or shorter blocks, to draw more channels."
    )


def log_variance(sums: Real) -> Real:
    """The variance of log(distortion), from the sums of w, w log and w log**2 over the channels."""
    weight = np.maximum(sums[0], 1.0)
    return np.maximum(sums[2] / weight - (sums[1] / weight) ** 2, 0.0)


def rare_channels_decide(sums: Real, variance: ArrayLike, *, counted: bool = True) -> Boolean:
    """For the summed `moments` of bit errors over bits, (6, ...), and the variance of log(distortion).

    The chance in `counted` errors hides some skewness, and their interval allows for its own.
    """
    channels, errors, bits = (
        np.maximum(sums[0], 1.0),
        np.maximum(sums[1], _FEWEST_ERRORS),
        np.maximum(sums[2], 1.0),
    )
    shape = 0.5 + 1 / np.maximum(variance, 1e-6)
    sinr = np.maximum(_ERRORS_AT_NO_SINR * bits / errors, 1.0) ** (1 / shape) - 1
    # The mean square and the mean cube of a channel's error rate, over those of the mean rate.
    square, cube = (((1 + sinr) ** power / (1 + power * sinr)) ** shape for power in (2, 3))
    chance = channels / errors if counted else 1e-6
    spread, lean = square - 1, cube - 3 * square + 2
    skewness = (lean + 3 * spread * chance) / (spread + chance) ** 1.5 / np.sqrt(channels)
    # On an error floor the model overrates the spread, and the errors themselves show that many channels err.
    widespread = sums[1] ** 2 > np.maximum(_WIDESPREAD * channels, _MANY_CHANNELS) * sums[3] + 1e-300
    return (skewness > _MOST_SKEWNESS) & ~widespread

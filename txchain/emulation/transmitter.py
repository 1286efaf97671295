"""The hardware between the samples and the antennas."""

from rxchain.support.arrays import Complex
from rxchain.support.specs import from_spec
from txchain.emulation.amplifier import AMPLIFIERS
from txchain.emulation.dac import DACS, Stage
from txchain.seeds import generator


def transmit_chain(dac: str | None, amplifier: str | None, antennas: int, seed: int) -> Stage:
    """The DACs and then the amplifiers, as one function of (samples, antennas) at a total power of 1.

    The function carries the amplifiers' memory between its calls. The seed fixes each antenna's errors.

    >>> import numpy as np
    >>> transmit_chain("cartesian:bits=1", "rapp", 2, seed=0)(np.array([[3 + 1j, -1j - 2]])).round(3).tolist()
    [[(0.5+0.5j), (-0.5-0.5j)]]
    """
    stages = []
    if dac is not None:
        stages.append(from_spec(dac, DACS, "dac").stage(antennas, generator(seed, "dac")))
    if amplifier is not None:
        model = from_spec(amplifier, AMPLIFIERS, "amplifier")
        stages.append(model.stage(antennas, generator(seed, "amplifier")))

    def run(samples: Complex) -> Complex:
        for stage in stages:
            samples = stage(samples)
        return samples

    return run

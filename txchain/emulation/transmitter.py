"""The hardware between the samples and the antennas."""

from rxchain.support.arrays import Complex
from rxchain.support.specs import from_spec
from txchain.emulation.amplifier import AMPLIFIERS, Amplifier
from txchain.emulation.dac import DACS, Dac, Stage
from txchain.seeds import generator


class Hardware:
    """An array's DACs and amplifiers, as objects or specifications. The seed fixes each antenna's errors."""

    def __init__(
        self, dac: Dac | str | None, amplifier: Amplifier | str | None, antennas: int, seed: int
    ) -> None:
        self._antennas, self._seed = antennas, seed
        converter = None if dac is None else from_spec(dac, DACS, "dac")
        self.amplifier = None if amplifier is None else from_spec(amplifier, AMPLIFIERS, "amplifier")
        self._convert = converter.stage(antennas, generator(seed, "dac")) if converter else _unchanged
        self._amplify = self._amplifiers()

    def stage(self) -> Stage:
        """A function of (samples, antennas) at a total power of 1, with amplifiers that start from silence.

        It carries their memory between its calls. Making one is cheap, and threads may each have their own.
        """
        amplify = self._amplifiers() if self.amplifier and self.amplifier.memory else self._amplify
        return lambda samples: amplify(self._convert(samples))

    def _amplifiers(self) -> Stage:
        if self.amplifier is None:
            return _unchanged
        return self.amplifier.stage(self._antennas, generator(self._seed, "amplifier"))


def transmit_chain(
    dac: Dac | str | None, amplifier: Amplifier | str | None, antennas: int, seed: int
) -> Stage:
    """The DACs and then the amplifiers, as one function.

    >>> import numpy as np
    >>> transmit_chain("cartesian:bits=1", "rapp", 2, seed=0)(np.array([[3 + 1j, -1j - 2]])).round(3).tolist()
    [[(0.5+0.5j), (-0.5-0.5j)]]
    """
    return Hardware(dac, amplifier, antennas, seed).stage()


def _unchanged(samples: Complex) -> Complex:
    return samples

"""One user's carrier offset, and the two lines that direct conversion adds to what it hears.

The receiver's own DC lies at 0 Hz. The transmitters' leaking carriers add up to one line at the carrier
offset, which derotation moves to 0 Hz in its turn.
"""

from dataclasses import dataclass

import numpy as np

from rxchain.support.arrays import Complex

_ROW = 256
_RIDGE = 0.01  # without an offset the two lines are one, and it is then taken for leakage


@dataclass
class Carrier:
    offset: float  # in cycles per sample
    dc: complex = 0j
    leakage: float = 0.0  # its power, in the latest burst

    def first_look(self, samples: Complex) -> Complex:
        """A whole capture without its offset and either line."""
        clean = self._derotated_afresh(samples, 1.0)
        return clean - clean.mean()

    def window(self, samples: Complex, start: int, stop: int) -> Complex:
        """Part of a capture, good enough to find a marker in."""
        start = max(start, 0)
        part = self._derotated(samples[start:stop], start)
        return part - part.mean() if len(part) else part

    def refine(self, heard: tuple[Complex, Complex], expected: tuple[Complex, Complex], apart: int) -> None:
        """Correct the offset by how far the phase turned within two markers, and between them."""
        half, gains, error = len(heard[0]) // 2, [], 0.0
        for samples, sent in zip(heard, expected, strict=True):
            for part in (slice(half), slice(half, None)):
                energy = np.vdot(sent[part], sent[part]).real + 1e-30
                gains.append(complex(np.vdot(sent[part], samples[part]) / energy))
                error += float(np.mean(abs(samples[part] - gains[-1] * sent[part]) ** 2) / energy) / 4
        within = gains[1] * gains[0].conjugate() + gains[3] * gains[2].conjugate()
        # The turn between the markers is exact, but ambiguous; that within them is the opposite.
        rough = np.angle(within) / half if np.angle(within) ** 2 * abs(within) > 30 * error else 0.0
        between = (gains[2] + gains[3]) * (gains[0] + gains[1]).conjugate() * np.exp(-1j * rough * apart)
        self.offset += float(rough + np.angle(between) / apart) / (2 * np.pi)

    def burst(self, samples: Complex, marker: int) -> Complex:
        """A burst from marker to marker, each of that length, without its offset and either line.

        A marker sums to zero, so its mean is the leakage, whatever the data between the two.
        """
        clean = self._derotated_afresh(samples, 0.25)
        first, last = clean[:marker].mean(), clean[-marker:].mean()
        self.leakage = float(abs(first + last) ** 2 / 4)
        progress = (np.arange(len(clean), dtype=np.float32) - marker / 2) / (len(clean) - marker)
        clean -= first + (last - first) * progress
        return clean

    def _derotated(self, samples: Complex, start: int) -> Complex:
        return (samples - np.complex64(self.dc)) * _phasors(self.offset, start, len(samples))

    def _derotated_afresh(self, samples: Complex, trust: float) -> Complex:
        """Fit both lines at once, since they overlap when the offset is small, and follow the DC."""
        phasors = _phasors(self.offset, 0, len(samples))
        rest = samples - np.complex64(self.dc)
        overlap, at_offset = phasors.mean(), rest @ phasors / len(rest)
        step = (
            trust * (rest.mean() - overlap.conjugate() * at_offset) / (1 - (1 - _RIDGE) * abs(overlap) ** 2)
        )
        self.dc += complex(step)
        rest -= np.complex64(step)
        rest *= phasors
        return rest


def _phasors(offset: float, start: int, count: int) -> Complex:
    """exp(-2j pi offset n) from n = start on, as the product of two short tables."""
    rows = np.exp(-2j * np.pi * offset * np.arange(start, start + count, _ROW)).astype(np.complex64)
    return np.outer(rows, np.exp(-2j * np.pi * offset * np.arange(_ROW)).astype(np.complex64)).ravel()[:count]

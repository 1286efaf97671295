"""What a transmitter costs: its spectrum, leakage, peaks and amplifier efficiency."""

import math
from dataclasses import dataclass

import numpy as np

from rxchain.support.arrays import Complex, Real
from rxchain.support.specs import from_spec
from rxchain.waveforms.pulses import PULSES, Hold, Pulse, Shaper
from txchain.emulation.amplifier import Amplifier
from txchain.emulation.dac import Dac, as_samples, parts_of
from txchain.emulation.transmitter import Hardware, transmit_chain

_SEGMENT = 128  # symbols in each of the spectra that are averaged
_MAX_VALUES = 2**18


@dataclass(frozen=True)
class TransmitFigures:
    """Over all antennas together."""

    frequencies: Real  # in symbol rates
    density_db: Real  # below its greatest value
    power_db: float  # what is radiated, over the power of 1 that the SNR assumes
    aclr_db: float  # the power in the channel, over that in the worse adjacent one
    papr_db: float  # at the amplifiers' input: the power that 1 sample in 1000 exceeds, over the mean
    efficiency: float  # of ideal class-B amplifiers; without a model, they saturate at the signal's peak


def measure(
    vectors: Complex,
    pulse: Hold | str | None,
    dac: Dac | str | None = None,
    amplifier: Amplifier | str | None = None,
    seed: int = 0,
) -> TransmitFigures:
    """Shape (vectors, antennas), pass them through fresh hardware, and measure what comes out."""
    shape, antennas = finely_sampled(pulse), vectors.shape[1]
    span = len(shape.taps) // shape.oversampling
    vectors = vectors[: span + max(_MAX_VALUES // (antennas * shape.oversampling), _SEGMENT // 2)]
    shaped = Shaper(shape, antennas)(vectors)[len(shape.taps) - 1 :]
    drive = transmit_chain(dac, None, antennas, seed)(shaped)
    amplifiers = Hardware(None, amplifier, antennas, seed)
    output = amplifiers.stage()(drive)
    frequencies, density = power_density(output, shape.oversampling)
    width, resolution = shape.channel_width, frequencies[1] - frequencies[0]
    # A bin on the edge between two channels is shared.
    below, inside, above = (
        density @ np.clip((width / 2 - abs(frequencies - centre)) / resolution + 0.5, 0, 1)
        for centre in (-width, 0, width)
    )
    drive_power, amplitudes = abs(drive) ** 2, abs(output)
    saturation = amplifiers.amplifier.saturation(antennas) if amplifiers.amplifier else amplitudes.max()
    power, peak = float(np.mean(amplitudes**2)), int(0.999 * drive.size)
    return TransmitFigures(
        frequencies,
        10 * np.log10(_ratio(density, density.max())),
        power_db=_db(power * antennas, 1),
        aclr_db=_db(inside, max(below, above)),
        papr_db=_db(np.partition(drive_power, peak, axis=None)[peak], drive_power.mean()),
        efficiency=round(math.pi / 4 * float(_ratio(power, saturation * amplitudes.mean())), 3),
    )


def finely_sampled(spec: Hold | Pulse | str | None) -> Pulse:
    """The pulse with enough samples that the adjacent channels show, and little folds into them."""
    if isinstance(spec, Pulse):
        return spec
    model = from_spec(spec or "rect", PULSES, "pulse")
    enough = 16 if type(model) is PULSES["rect"] else math.ceil(3 * model.pulse().channel_width)
    return type(model)(**vars(model) | {"oversampling": max(model.oversampling, enough)}).pulse()


def power_density(samples: Complex, oversampling: int) -> tuple[Real, Real]:
    """Bartlett's average of Hann-windowed spectra, summed over the antennas."""
    from scipy import fft

    size = min(_SEGMENT * oversampling, len(samples))
    segments = samples[: len(samples) // size * size].reshape(-1, size, samples.shape[1])
    spectra = fft.fft(segments * np.hanning(size).astype(np.float32)[:, None], axis=1, overwrite_x=True)
    parts = parts_of(as_samples(spectra))
    density = np.einsum("sfa,sfa->f", parts, parts).astype(float)
    return np.fft.fftshift(np.fft.fftfreq(size, 1 / oversampling)), np.fft.fftshift(density)


def _ratio(part: Real | float, whole: float) -> Real:
    return (np.asarray(part, dtype=float) + 1e-30) / (whole + 1e-30)


def _db(part: float, whole: float) -> float:
    return round(10 * math.log10(_ratio(part, whole)), 2) + 0.0

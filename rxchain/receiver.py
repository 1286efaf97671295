"""One user's receiver: it is given samples and the frame format, and finds the rest."""

import math
from dataclasses import dataclass

import numpy as np

from rxchain.constellations import Psk, Qam
from rxchain.detection.decisions import Detected, detect
from rxchain.packets.format import Packet, unpack
from rxchain.support.arrays import Bits, Complex, Integer, Real
from rxchain.sync.frame_search import FrameSearch
from rxchain.sync.interpolation import interpolate
from rxchain.sync.tracking import smooth_phase, track
from rxchain.waveforms.frames import PILOT_SPACING, PREAMBLE, FrameFormat

# Noise passes the first at one position in 50,000, and then the second once in a million.
_PREAMBLE_SHARE, _PILOT_SHARE = 0.25, 0.33
_NEIGHBOURS = np.hanning(13)  # pilots that are averaged before their phase is unwrapped
_DENSE = 64  # with this many points, a drifting clock spoils the decisions before they can correct it
_UNPUSHED = 0.4  # the share of a PSK user's distances that constructive interference leaves at the margin


@dataclass(frozen=True)
class Frame:
    """A frame that was found, whether or not its bits are right."""

    user: int  # whose pilots it bears
    start: float  # the sample at the middle of its first symbol
    carrier_offset: float  # in symbol rates
    found: Detected  # its data, (vectors, 1)
    packet: Packet | None  # None if the CRC failed
    message: Bits  # its bits after decoding, right or not; `payload_bits` descrambles them

    @property
    def snr_db(self) -> float:
        """The symbols' power over that of noise and interference, judged blindly."""
        signal, noise = np.mean(self.found.scale**2), self.found.noise_var[0]
        return 10 * math.log10(min(max(signal / noise, 1e-10), 1e10)) if noise > 0 else 100.0


class Receiver(FrameSearch[Frame]):
    """Call `feed` with samples as they come, and `flush` at their end. `gain` is "blind" or "l1".

    >>> Receiver(FrameFormat("qpsk")).feed(np.random.default_rng(0).normal(size=10_000))
    []
    """

    def __init__(self, format: FrameFormat, gain: str = "blind") -> None:
        if gain not in ("blind", "l1"):
            raise ValueError(
                f"gain must be blind or l1, since a receiver of frames is told no scale; got {gain!r}"
            )
        super().__init__(format.pulse, PREAMBLE, format.length, _PREAMBLE_SHARE)
        self.format, self._gain = format, gain
        self._user = 0

    def read(self, filtered: Complex, first: float, start: float) -> Frame | None:
        format, oversampling = self.format, self.format.pulse.oversampling
        heard = interpolate(filtered, first + oversampling * format.pilot_places)
        # Trying the last frame's user first spares a search of all.
        match = _match(heard, format.pilots, self._user) or _match(heard, format.pilots, None)
        if match is None:
            return None
        self._user, offset = match
        times = first + oversampling * format.data_places
        if format.constellation.order >= _DENSE:
            times = self._pilot_times(filtered, first, self._pilot_phase(heard, offset, format.pilot_places))
        phase = self._pilot_phase(heard, offset, format.data_places)
        symbols, _ = track(filtered, times, format.data_places, phase, self._judge)
        found = detect(symbols[:, None], format.constellation, self._scale(symbols)[:, None])
        if format.code is None:
            message = found.bits
        else:
            message = format.code.decode(found.llr[None], format.constellation.bits_per_symbol)[0]
        return Frame(self._user, start, offset, found, unpack(message, self._user), message)

    def is_whole(self, frame: Frame) -> bool:
        return frame.packet is not None

    def _pilot_phase(self, heard: Complex, offset: float, wanted: Integer) -> Real:
        """The phase at the wanted places, as far as the pilots tell."""
        places = self.format.pilot_places
        steady = heard * self.format.pilots[:, self._user].conj() * np.exp(-2j * np.pi * offset * places)
        local = np.convolve(steady, _NEIGHBOURS, "same")
        measured = np.unwrap(np.angle(local)) + np.angle(steady * local.conj())
        return smooth_phase(places, measured + 2 * np.pi * offset * places, wanted)

    def _pilot_times(self, filtered: Complex, first: float, phase: Real) -> Real:
        """The data symbols' times, as far as the pilots tell."""
        format, pilots = self.format, self.format.pilots[:, self._user]

        def judge(heard: Complex) -> tuple[Complex, Real]:
            across = 1j * pilots[None]  # a pilot's size is the precoder's choice, so only its angle counts
            return across, (across.conj() * heard).real

        places = format.pilot_places
        _, times = track(filtered, first + format.pulse.oversampling * places, places, phase, judge)
        return times[0] + (format.data_places - places[0]) * (times[1] - times[0]) / PILOT_SPACING

    def _scale(self, symbols: Complex) -> Real:
        """For each symbol, the scale of its block."""
        blocks = symbols.reshape(-1, self.format.block).T
        return detect(blocks, self.format.constellation, self._gain).scale.repeat(self.format.block)

    def _judge(self, symbols: Complex) -> tuple[Complex, Real]:
        """Errors that count only towards a decision boundary, so that a point pushed outward has none."""
        alphabet = self.format.constellation
        if isinstance(alphabet, Qam):
            return _qam_errors(symbols, alphabet, self._scale(symbols))
        assert isinstance(alphabet, Psk)
        return _psk_errors(symbols, alphabet)


def _match(heard: Complex, pilots: Complex, user: int | None) -> tuple[int, float] | None:
    """The user and carrier offset that best explain the pilots, if they explain enough."""
    candidates = pilots.T if user is None else pilots.T[user : user + 1]
    size = 4 << (len(heard) - 1).bit_length()
    spectra = abs(np.fft.fft(heard * candidates.conj(), size))
    row, column = divmod(int(spectra.argmax()), size)
    if spectra[row, column] ** 2 <= _PILOT_SHARE * np.vdot(heard, heard).real * np.sum(
        abs(pilots[:, 0]) ** 2
    ):
        return None
    return row if user is None else user, ((column / size + 0.5) % 1 - 0.5) / PILOT_SPACING


def _psk_errors(symbols: Complex, alphabet: Psk) -> tuple[Complex, Real]:
    decided = alphabet.points.take(alphabet.nearest(symbols))
    normals = decided * np.exp(np.array([[1j], [-1j]]) * (np.pi / 2 - alphabet.half_angle))
    distances = (normals.conj() * symbols).real
    rank = int(_UNPUSHED * distances.size)
    errors = np.minimum(distances - np.partition(distances, rank, axis=None)[rank], 0)
    normals *= errors < 0
    if alphabet.order == 2:
        # BPSK has one boundary, and the phase shows along it: as much as the precoder left that part alone.
        weight = errors.std() / (symbols.imag.std() + 1e-300)
        normals[1], errors[1] = 1j * weight, symbols.imag * weight
    return normals, errors


def _qam_errors(symbols: Complex, alphabet: Qam, scale: Real) -> tuple[Complex, Real]:
    parts = np.array([symbols.real, symbols.imag])
    unit = np.where(scale > 0, scale, 1.0) * alphabet.half_spacing
    top = alphabet.levels - 1
    levels = np.clip(2 * np.floor(parts / (2 * unit)) + 1, -top, top)
    inside = abs(parts) < top * unit
    return np.array([[1], [1j]]) * inside, (parts - levels * unit) * inside

"""The receivers' kernels in plain NumPy, in double precision and with an exact time for every symbol."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import rxchain


def scores(samples, word, oversampling):
    """For each position, the mean share of a segment's energy around its mean that the word explains."""
    heard = sliding_window_view(samples, (word.size - 1) * oversampling + 1)[:, ::oversampling]
    segments = heard.reshape(len(heard), *word.shape)
    return (abs((segments * word).mean(axis=2)) ** 2 / segments.var(axis=2)).mean(axis=1)


def interpolate(samples, times, derivative=0):
    if derivative:
        later, earlier = (interpolate(samples, times + shift, derivative - 1) for shift in (0.05, -0.05))
        return (later - earlier) / 0.1
    near = np.floor(times).astype(int)[:, None] + np.arange(-7, 9)
    t = times[:, None] - near
    weights = np.sinc(t) * np.i0(6 * np.sqrt(1 - (t / 8) ** 2))
    return (samples[near] * weights).sum(axis=1) / weights.sum(axis=1)


def match(heard, pilots):
    """The user and the carrier, in turns for each pilot, that best explain what was heard."""
    spectra = abs(np.fft.fft(heard * pilots.T.conj(), 4096))
    user, column = divmod(spectra.argmax(), 4096)
    return user, np.fft.fftfreq(4096)[column]


def smooth_phase(places, measured, wanted):
    """A line plus the likeliest random walk."""
    index = np.arange(len(places))
    beside_lines = np.linalg.svd(np.vander(index, 2))[0][:, 2:]
    variances, modes = np.linalg.eigh(beside_lines.T @ np.minimum.outer(index, index) @ beside_lines)
    modes, slope = beside_lines @ modes, np.polyfit(places, measured, 1)[0]
    level = measured - slope * places
    weights, spreads = level @ modes, 1 + np.append(0, np.logspace(-3, 2, 11))[:, None] * variances
    costs = len(weights) * np.log((weights**2 / spreads).sum(axis=1)) + np.log(spreads).sum(axis=1)
    costs[0] -= 4  # a steady phase is likelier to begin with
    return np.interp(wanted, places, level - modes @ (weights / spreads[costs.argmin()])) + slope * wanted


def track(filtered, times, places, phase, judge):
    """Newton steps on timing, phase and DC offset. `judge` gives directions, and errors along them."""
    ramp, dc = (places - places.mean()) / places.std(), filtered.mean()
    knot = np.arange(len(places)) * 64 // len(places)
    sizes = np.bincount(knot)
    for _ in range(5):
        turn = np.exp(-1j * phase)
        symbols = (interpolate(filtered, times) - dc) * turn
        directions, errors = judge(symbols)
        by_phase = -(directions.conj() * symbols).imag
        by_time, bend = ((directions.conj() * interpolate(filtered, times, n) * turn).real for n in (1, 2))
        pull = (errors * by_time).sum(axis=0) / (np.vdot(by_time, by_time) + max(np.vdot(errors, bend), 0))
        wanted = phase + (errors * by_phase).sum(axis=0) / np.vdot(by_phase, by_phase) * len(places)
        times = times - pull.sum() - (pull @ ramp) * ramp
        phase = smooth_phase(np.bincount(knot, places) / sizes, np.bincount(knot, wanted) / sizes, places)
        dc += 2 * np.sum(errors * directions / turn) / np.sum(abs(directions) ** 2)
    return (interpolate(filtered, times) - dc) * np.exp(-1j * phase)


def psk_errors(symbols, alphabet):
    decided = alphabet.points[alphabet.nearest(symbols)]
    normals = decided * np.exp(np.array([[1j], [-1j]]) * (np.pi / 2 - alphabet.half_angle))
    distances = (normals.conj() * symbols).real
    errors = np.minimum(distances - np.quantile(distances, 0.4), 0)
    normals *= errors < 0
    if alphabet.order == 2:
        weight = errors.std() / symbols.imag.std()
        normals[1], errors[1] = 1j * weight, symbols.imag * weight
    return normals, errors


def qam_errors(symbols, alphabet):
    scale = rxchain.detect(symbols.reshape(-1, 128).T, alphabet).scale.repeat(128)
    parts, unit = np.array([symbols.real, symbols.imag]), scale * alphabet.half_spacing
    inside = abs(parts) < (alphabet.levels - 1) * unit
    return np.array([[1], [1j]]) * inside, (parts - (2 * np.floor(parts / (2 * unit)) + 1) * unit) * inside


def read_frame(filtered, first, format):
    """The user, carrier and data symbols of the frame at `filtered[first]`."""
    step, alphabet, places = format.pulse.oversampling, format.constellation, format.pilot_places
    heard = interpolate(filtered - filtered.mean(), first + step * places)
    user, turns = match(heard, format.pilots)
    carrier = 2 * np.pi * turns / (places[1] - places[0])
    steady = heard * format.pilots[:, user].conj() * np.exp(-1j * carrier * places)
    phase = smooth_phase(places, np.unwrap(np.angle(steady)) + carrier * places, format.data_places)
    judge = qam_errors if alphabet.is_qam else psk_errors
    times = first + step * format.data_places
    symbols = track(filtered, times, format.data_places, phase, lambda symbols: judge(symbols, alphabet))
    return user, carrier / (2 * np.pi), symbols


def read_sounding(filtered, first, format):
    """The carrier, and the channel by least squares."""
    places = np.arange(format.word.size, format.length)
    times = first + format.pulse.oversampling * places
    values = (interpolate(filtered - filtered.mean(), times) * format.chips.conj())[format.visits]
    spread = np.zeros((format.rows, 8 * len(places)), complex)
    np.put_along_axis(spread, format.visits, values, axis=1)
    carrier = np.fft.fftfreq(spread.shape[1])[(abs(np.fft.fft(spread)) ** 2).sum(axis=0).argmax()]
    sent = np.concatenate(list(format.vectors()))[places] / np.sqrt(format.antennas)
    inverse = np.linalg.pinv(sent)

    def judge(pilots):
        errors = pilots - sent @ (inverse @ pilots)
        return np.array([[1], [1j]]) * np.ones(len(pilots)), np.array([errors.real, errors.imag])

    return carrier, inverse @ track(filtered, times, places, 2 * np.pi * carrier * places, judge)

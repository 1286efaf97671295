"""One user's sample stream, made without the product's filters or emulator."""

import numpy as np

from rxchain.packets.format import Packet
from rxchain.receiver import Receiver


def root_raised_cosine(t, rolloff):
    """The pulse at any times, by integrating its spectrum."""
    f = (np.arange(400) + 0.5) / 400 * (1 + rolloff) / 2
    spectrum = np.cos(np.pi / 2 * np.clip((f - (1 - rolloff) / 2) / rolloff, 0, 1))
    return np.cos(2 * np.pi * np.multiply.outer(t, f)) @ spectrum * (1 + rolloff) / 400


def sampled(symbols, oversampling, delay=20.0, carrier=0.0, ppm=0.0, snr_db=np.inf, seed=0):
    """The symbols on pulses of roll-off 0.25, as a user with its own clock and carrier samples them."""
    grid = np.linspace(-13, 13, 26 * 128 + 1)
    pulse = root_raised_cosine(grid, 0.25)
    t = np.arange(int((len(symbols) + delay + 20) * oversampling)) / oversampling * (1 + ppm * 1e-6) - delay
    near = np.floor(t).astype(int)[:, None] + np.arange(-11, 13)
    inside = (near >= 0) & (near < len(symbols))
    clean = (symbols[near % len(symbols)] * inside * np.interp(t[:, None] - near, grid, pulse)).sum(axis=1)
    noise = np.random.default_rng(seed).normal(size=2 * len(t)).view(complex)
    return clean * np.exp(2j * np.pi * (carrier * t + 0.37)) + noise * np.sqrt(
        oversampling / 2 / 10 ** (snr_db / 10)
    )


def frames(format, count, user=5):
    """Packets for one of eight users, and the symbols of their frames, end to end."""
    rng, total = np.random.default_rng(user), 8 * count * format.capacity
    packets = [Packet(user, 8, sequence, rng.bytes(format.capacity), total) for sequence in range(count)]
    symbols = np.zeros((count, format.length), complex)
    symbols[:, format.known_places] = format.known_symbols[:, user]
    symbols[:, format.data_places] = format.constellation.points[format.labels(format.messages(packets)).T]
    return packets, symbols.ravel()


def cut(samples, seed, pieces=40):
    """Pieces of random lengths, among them an empty one and one of a single sample."""
    edges = np.random.default_rng(seed).integers(len(samples), size=pieces)
    return np.split(samples, np.sort([*edges, edges[0], edges[1] + 1]))


def receive(pieces, format, kind=Receiver):
    receiver = kind(format)
    return [frame for piece in pieces for frame in receiver.feed(piece)] + receiver.flush()


def misfit(estimate, row):
    """The squared error of a channel's estimate, whose common phase is free."""
    turn = np.vdot(estimate, row)
    return np.sum(abs(estimate * turn / abs(turn) - row) ** 2)

"""Print what the waveform's own parts take on one core, in microseconds for each symbol time.

OPENBLAS_NUM_THREADS=1 python scripts/benchmarks/waveform_speed.py
"""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from rxchain import FrameFormat, Receiver
from rxchain.packets.format import Packet
from rxchain.waveforms.pulses import Shaper, shape_whole
from rxchain.waveforms.sounding import SoundingFormat, SoundingReceiver

FRAMES, USERS, ANTENNAS, PAUSE = 32, 8, 64, 24
CASES = {  # with an SNR in dB at which about half of the packets are damaged
    "QPSK, `rect`": (FrameFormat("qpsk", 128, "rect"), 10.6),
    "QPSK, `rrc`": (FrameFormat("qpsk", 128, "rrc"), 10.6),
    "16-QAM, `rrc`": (FrameFormat("16qam", 128, "rrc"), 17.8),
    "QPSK, `rrc`, rate 1/2": (FrameFormat("qpsk", 1024, "rrc", "ldpc:rate=1/2"), 0.9),
}


def least_seconds(call, clock=time.process_time):
    seconds = []
    for _ in range(6):  # the first also loads the kernels
        start = clock()
        call()
        seconds.append(clock() - start)
    return min(seconds)


def heard(pulse, symbols, snr_db, rng):
    samples = shape_whole(pulse, np.pad(symbols, [(0, PAUSE), (0, 0)]))
    carrier = np.exp(2j * np.pi * 0.01 * np.arange(len(samples)) / pulse.oversampling)
    noise = rng.normal(size=(*samples.shape, 2)) @ [1, 1j] * np.sqrt(pulse.oversampling / 2)
    return (samples * carrier[:, None] + noise * 10 ** (-snr_db / 20)).astype(np.complex64)


def figures(format, snr_db):
    rng, pulse = np.random.default_rng(0), format.pulse
    packets = [Packet(user, USERS, 0, rng.bytes(format.capacity), None) for user in range(USERS)]
    symbols = np.empty((format.length, USERS), complex)
    symbols[format.known_places] = format.known_symbols[:, :USERS]
    symbols[format.data_places] = format.constellation.points[format.labels(format.messages(packets))]
    frames = [heard(pulse, symbols, snr_db, rng) for _ in range(FRAMES)]
    noise = heard(pulse, np.zeros((FRAMES * USERS * format.length, 1)), 0, rng)[:, 0]
    vectors, shaper = np.ones((format.length, ANTENNAS), np.complex64), Shaper(pulse, ANTENNAS)
    sounding = SoundingFormat(ANTENNAS, pulse)
    pilots = heard(pulse, np.concatenate(list(sounding.vectors()))[:, :USERS], 0, rng)

    def receive():
        receivers = [Receiver(format) for _ in range(USERS)]
        for frame in frames:
            for receiver, samples in zip(receivers, frame.T, strict=True):
                receiver.feed(samples)

    def sound():
        return [SoundingReceiver(sounding).feed(samples) for samples in pilots.T]

    def pack():
        return format.labels(format.messages(packets))

    calls = {
        f"Packing {USERS} users' bits": (pack, format.length),
        f"Shaping {ANTENNAS} antennas": (lambda: shaper(vectors), format.length),
        "One receiver, on frames": (receive, FRAMES * USERS * format.length),
        "One receiver, searching noise": (
            lambda: Receiver(format).feed(noise),
            len(noise) / pulse.oversampling,
        ),
        "One receiver, on a sounding": (sound, USERS * sounding.length),
    }
    rows = {name: 1e6 * least_seconds(call) / count for name, (call, count) in calls.items()}
    with ThreadPoolExecutor(2) as pool:
        both = least_seconds(lambda: list(pool.map(lambda _: receive(), range(2))), time.perf_counter)
    return rows | {
        "Receivers on two threads, times as fast": 2 * least_seconds(receive, time.perf_counter) / both
    }


def main():
    columns = [figures(*case) for case in CASES.values()]
    print("| Microseconds for each symbol time | " + " | ".join(CASES) + " |")
    print("|---" * (1 + len(CASES)) + "|")
    for name in columns[0]:
        print(f"| {name} | " + " | ".join(f"{column[name]:.3f}" for column in columns) + " |")


if __name__ == "__main__":
    main()

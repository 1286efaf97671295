"""Print the waveform path's samples per second on one core, stage by stage and as a whole, at 64 x 8.

OPENBLAS_NUM_THREADS=1 python scripts/benchmarks/waveform_speed.py
"""

import time

import numpy as np

import txchain
from rxchain.receiver import Receiver
from rxchain.waveforms.pulses import Shaper
from txchain.channels.sequence import channels_for
from txchain.link.framed import emulated_radio, run_framed
from txchain.link.framing import Framer, Loads, frame_format
from txchain.link.settings import Settings

FRAMES = 16
IMPAIRED = {
    "amplifier": "rapp",
    "oscillator": "carrier_percent=1,clock_ppm=20",
    "propagation": "delay=40.3",
}


def least_seconds(call):
    seconds = []
    for _ in range(4):  # the first also loads the kernels
        start = time.process_time()
        call()
        seconds.append(time.process_time() - start)
    return min(seconds)


def rates(modulation, pulse):
    """Samples per second, where a sample is one instant on all antennas, or at one user."""
    values = {
        "modulation": modulation,
        "pulse": pulse,
        "precoder": "fast",
        "snr": 20,
        "vectors": 1024 * FRAMES,
    }
    ideal, impaired = Settings.of(**values), Settings.of(**values, **IMPAIRED)
    format, channels = frame_format(ideal), channels_for(ideal)
    bound = txchain.precoder("fast", modulation).prepare(channels.true(0))

    def transmit():
        framer, shaper = Framer(format, bound), Shaper(format.pulse, channels.antennas)
        return [shaper(framer(load)) for load in Loads(ideal, format, channels.users)]

    def emulate(settings):
        radio = emulated_radio(settings, channels)
        return np.concatenate([radio.exchange(frame) for frame in frames])[:, 0]

    frames = transmit()
    heard = emulate(impaired)
    noise = np.random.default_rng(0).normal(size=2 * len(heard)).view(complex)
    calls = {
        "Bits to antenna samples, with `fast`": transmit,
        "Channel and noise": lambda: emulate(ideal),
        "The same with Rapp amplifiers, delay, carrier and clock offsets": lambda: emulate(impaired),
        "One receiver, on frames": lambda: Receiver(format).feed(heard),
        "One receiver, searching noise": lambda: Receiver(format).feed(noise),
        "Whole link: those impairments, 8 receivers, a channel per frame": lambda: run_framed(impaired),
    }
    return {name: len(heard) / least_seconds(call) for name, call in calls.items()}


def main():
    cases = [("qpsk", "rect"), ("qpsk", "rrc"), ("16qam", "rrc")]
    columns = [rates(*case) for case in cases]
    print("| Million samples per second | " + " | ".join(", ".join(case) for case in cases) + " |")
    print("|---" * (1 + len(cases)) + "|")
    for name in columns[0]:
        print(f"| {name} | " + " | ".join(f"{column[name] / 1e6:.2f}" for column in columns) + " |")


if __name__ == "__main__":
    main()

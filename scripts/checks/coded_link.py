"""The SNR at which `fast` with blind receivers has 5% block errors, at symbol rate and on impaired frames."""

import math

import click

import txchain

# Antennas, modulation, rate, and the SNR in dB by which 5% must be reached at symbol rate.
CASES = [
    (64, "qpsk", "1/2", -4.6),
    (64, "16qam", "1/2", 1.0),
    (64, "16qam", "3/4", 5.3),
    (128, "64qam", "3/4", 7.5),
]
FRAMES = {"pulse": "rrc", "oscillator": "carrier_percent=1,clock_ppm=20", "propagation": "delay=40.3"}
TARGET, STEP_DB = 0.05, 0.2


def required_snr(settings: dict, start_db: float) -> float:
    """Step until the target lies between two points, and interpolate the logarithm of the rate."""

    def excess(snr: float) -> float:
        return math.log(max(txchain.run(**settings, snr=snr).rates.bler().value, 1e-3) / TARGET)

    snr, here = start_db, excess(start_db)
    step = math.copysign(STEP_DB, here)
    while (there := excess(snr + step)) * here > 0:
        snr, here = snr + step, there
        if abs(snr - start_db) > 5:
            return math.inf
    return snr + step * here / (here - there)


@click.command(help=__doc__)
@click.option("--channels", default=200, help="Rayleigh channels for each point, with 8 code words on each.")
def main(channels: int) -> None:
    print("| Link | Rate | Aim, dB | Symbol rate, dB | On frames, dB |\n|---|---|---|---|---|")
    for antennas, modulation, rate, aim in CASES:
        link = {
            "precoder": "fast",
            "antennas": antennas,
            "modulation": modulation,
            "code": f"ldpc:rate={rate}",
        }
        link["vectors"] = 1024 * channels
        plain = required_snr(link, aim)
        framed = required_snr(link | FRAMES, plain + 0.2)
        print(f"| {antennas}x8 {modulation} | {rate} | {aim} | {plain:.2f} | {framed:.2f} |", flush=True)


if __name__ == "__main__":
    main()

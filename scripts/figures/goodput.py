"""Goodput against SNR at 64x8, each precoder with its best modulation and rate: docs/img/goodput.png."""

from pathlib import Path

import click

import txchain

PICTURE = Path(__file__).resolve().parents[2] / "docs/img/goodput.png"
SNRS = range(-10, 13)
# In the order of their bits per symbol.
SCHEMES = [
    *(("qpsk", rate) for rate in ("1/5", "1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4")),
    *(("16qam", rate) for rate in ("2/5", "9/20", "1/2", "3/5", "2/3", "3/4", "5/6")),
    *(("64qam", rate) for rate in ("3/5", "2/3", "3/4", "5/6", "11/12")),
]
LABELS = {"zf": "ZF, unquantized", "tabu": "tabu", "fast": "fast", "msm": "msm", "zf:phases=4": "ZF, 1 bit"}


def best_goodputs(precoder: str, channels: int) -> list[float]:
    """At each SNR, climb the schemes from the last best one until two in a row do no better."""

    def goodput(snr: int, scheme: int) -> float:
        modulation, rate = SCHEMES[scheme]
        # A blind receiver needs one scale for a block of QAM, so msm gets that option.
        spec = "msm:scale=block" if precoder == "msm" and modulation != "qpsk" else precoder
        link = {"modulation": modulation, "code": f"ldpc:rate={rate}", "vectors": 1024 * channels}
        return txchain.run(precoder=spec, snr=snr, **link).rates.goodput().value

    curve, best = [], 0
    for snr in SNRS:
        most, scheme = goodput(snr, best), best + 1
        while scheme < min(best + 3, len(SCHEMES)):
            if (found := goodput(snr, scheme)) > most:
                most, best = found, scheme
            scheme += 1
        curve.append(most)
    return curve


@click.command(help=__doc__)
@click.option("--channels", default=8, help="Rayleigh channels for each point, with 8 code words on each.")
def main(channels: int) -> None:
    rows = []
    for precoder in LABELS:
        curve = best_goodputs(precoder, channels)
        print(
            precoder,
            " ".join(f"{snr}:{value:.2f}" for snr, value in zip(SNRS, curve, strict=True)),
            flush=True,
        )
        link = {"precoder": precoder, "antennas": 64, "users": 8, "receiver": "blind receiver"}
        rows += [link | {"snr_db": snr, "goodput": value} for snr, value in zip(SNRS, curve, strict=True)]
    title = "64 antennas x 8 users, blind receivers, the best modulation and LDPC rate"
    txchain.plot(rows, output=PICTURE, quantity="goodput", labels=list(LABELS.values()), title=title)


if __name__ == "__main__":
    main()

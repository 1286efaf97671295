"""Block error rates of the LDPC code, and what blind soft decisions cost.

python scripts/checks/coding.py decoder     BPSK at K = 6144, rate 1/2 and 10 iterations
python scripts/checks/coding.py blind       words of 1,024 symbols, with blind receivers and with told ones
"""

import argparse

import numpy as np

import rxchain
from rxchain.detection.llr import bit_ratios

# Layered sum-product and offset min-sum, from aff3ct/error_rate_references.
AFF3CT = {1.2: (6.64e-2, 6.02e-1), 1.3: (1.01e-2, 2.73e-1), 1.4: (9.06e-4, 6.65e-2), 1.5: (5.34e-5, 8.46e-3)}
BLIND_CASES = [("qpsk", 1 / 5, -3.6), ("qpsk", 1 / 2, 1.1), ("8psk", 2 / 3, 6.8), ("16qam", 1 / 2, 6.1)]
BLIND_CASES += [("16qam", 3 / 4, 10.0), ("64qam", 3 / 4, 15.1)]
rng = np.random.default_rng(0)


def decoder() -> None:
    code = rxchain.Ldpc(6144, 12288)
    print(
        "| Eb/N0 (dB) | Ours | Failed words | AFF3CT, sum-product | AFF3CT, offset min-sum |",
        "|---|---|---|---|---|",
        sep="\n",
    )
    for ebn0_db, published in AFF3CT.items():
        deviation, failed, words = 10 ** (-ebn0_db / 20), 0, 0
        while failed < 100 and words < 30_000:
            messages = rng.integers(0, 2, (100, 6144), np.uint8)
            noise = deviation * rng.standard_normal((100, 12288), np.float32)
            decoded = code.decode(noise + 1 - 2 * code.encode(messages), iterations=10)
            failed, words = failed + (decoded != messages).any(axis=1).sum(), words + 100
        print(f"| {ebn0_db} | {failed / words:.1e} | {failed} | {published[0]:.1e} | {published[1]:.1e} |")


def blind(words: int = 1000) -> None:
    print("| Modulation | Rate | SINR at 5% block errors, told (dB) | Blind (dB) |\n|---|---|---|---|")
    for name, rate, near_db in BLIND_CASES:
        alphabet = rxchain.constellation(name)
        width = alphabet.bits_per_symbol
        code = rxchain.Ldpc(int(rate * 1024 * width), 1024 * width, width)
        messages = rng.integers(0, 2, (words, code.message_bits), np.uint8)
        symbols = alphabet.map(code.encode(messages)).reshape(words, 1024).T.copy()
        noise = rng.standard_normal((1024, 2 * words)).view(complex) / 2**0.5
        sinrs, rates = near_db + 0.15 * np.arange(3, -4, -1), []
        for sinr_db in sinrs:
            variance = 10 ** (-sinr_db / 10)
            received = symbols + variance**0.5 * noise
            ratios = bit_ratios(received, np.array([variance]), alphabet), rxchain.detect(received, name).llr
            by_user = (llr.reshape(1024, words, width).swapaxes(0, 1).reshape(words, -1) for llr in ratios)
            rates.append([(code.decode(llr) != messages).any(axis=1).mean() + 1e-9 for llr in by_user])
        told, found = (np.interp(np.log(0.05), curve, sinrs, np.nan, np.nan) for curve in np.log(rates).T)
        print(f"| {name} | {rate:.3g} | {told:.2f} | {found:.2f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("check", choices=["decoder", "blind"])
    {"decoder": decoder, "blind": blind}[parser.parse_args().check]()

"""Take the manual's picture of the live page, in headless Chromium.

python scripts/figures/live.py docs/img/live.png
"""

import io
import re
import signal
import subprocess
import sys
import time

from PIL import Image

from scripts.support.browser import Browser

LINK = "--radio virtual-iio:fault=slip --antennas 48 --users 6 --modulation 16qam --precoder fast --snr 16"
SECONDS = 30


def main(path):
    command = [sys.executable, "-m", "txchain", "run", *LINK.split(), "--live", "--live-port=0"]
    with Browser() as browser, subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        try:
            address = re.search(r"http\S+", run.stderr.readline())[0]
            browser.open(address)
            browser.wait_for("#status", "Running")
            browser.open("about:blank")  # drawing without a graphics card would take a core from the link
            time.sleep(SECONDS)
            browser.open(address)
            browser.wait_for("#status", "Running")
            picture = Image.open(io.BytesIO(browser.screenshot()))
        finally:
            run.send_signal(signal.SIGINT)
            run.communicate()
    picture.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

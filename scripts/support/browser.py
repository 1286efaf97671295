"""Headless Chromium, driven through its DevTools pipe. It can reach nothing but 127.0.0.1."""

import base64
import json
import os
import select
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from typing import Any, Self

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

_FLAGS = (
    "--headless",
    "--remote-debugging-pipe",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-features=MediaRouter",
    "--disable-extensions",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    *(["--no-sandbox"] if os.geteuid() == 0 else []),  # as root it does not start otherwise
)
_PATIENCE_SECONDS = 180


class Browser:
    """One tab. `errors` gathers uncaught exceptions, and whatever the content security policy refused."""

    def __enter__(self) -> Self:
        self.errors: list[str] = []
        self._profile = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._serial, self._unread, self._session = 0, b"", {}
        command = [CHROMIUM, *_FLAGS, f"--user-data-dir={self._profile.name}", "about:blank"]
        self._process = subprocess.Popen(
            [
                "sh",
                "-c",
                'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1',
                "sh",
                *command,
            ],  # its pipe is 3, 4
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        tab = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", **tab, flatten=True)
        self._call("Runtime.enable")
        self._call("Log.enable")
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
        self._profile.cleanup()

    def open(self, address: str, width: int = 1920, height: int = 1080) -> None:
        self.resize(width, height)
        self._call("Page.navigate", url=address)

    def resize(self, width: int, height: int) -> None:
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self._call("Emulation.setDeviceMetricsOverride", **size)

    def value(self, expression: str) -> Any:
        return self._call("Runtime.evaluate", expression=expression, returnByValue=True)["result"].get(
            "value"
        )

    def text(self, selector: str) -> str:
        return self.value(f"document.querySelector({json.dumps(selector)})?.textContent") or ""

    def wait_for(self, selector: str, text: str) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while text not in (found := self.text(selector)):
            if self.errors or time.monotonic() > deadline:
                raise TimeoutError(f"{selector} says {found!r}, not {text!r}; errors: {self.errors}")
            time.sleep(0.1)

    def screenshot(self) -> bytes:
        return base64.b64decode(self._call("Page.captureScreenshot")["data"])

    def _call(self, method: str, **parameters: Any) -> dict[str, Any]:
        self._serial += 1
        request = {"id": self._serial, "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._next_message()).get("id") != self._serial:
            entry = message.get("params", {}).get("entry", {})
            if message.get("method") == "Runtime.exceptionThrown":
                self.errors.append(str(message["params"]["exceptionDetails"]))
            elif entry.get("level") == "error" and "net::ERR_" not in entry["text"]:  # runs do end
                self.errors.append(entry["text"])
        if "error" in message:
            raise RuntimeError(f"{method}: {message['error']}")
        return message["result"]

    def _next_message(self) -> dict[str, Any]:
        while b"\0" not in self._unread:
            ready, _, _ = select.select([self._process.stdout], [], [], _PATIENCE_SECONDS)
            if not (more := ready and self._process.stdout.read(2**20)):
                raise RuntimeError("Chromium has stopped answering")
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

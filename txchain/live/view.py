"""A monitor's figures, as the plain values that the browser draws."""

from typing import Any

from rxchain.coding.registry import code_from
from rxchain.metrics.error_rates import BITS, BLOCKS, PAYLOAD
from rxchain.support.arrays import Real
from txchain import plugins
from txchain.link.engine import Link
from txchain.link.settings import RECEIVERS
from txchain.live.monitor import HISTORY_SECONDS, RECENT_SECONDS, Moment, Monitor
from txchain.live.pacing import Paced
from txchain.live.signals import Signals, decision_regions


class View:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._signals = monitor, Signals(monitor.link)
        self._link = _described(monitor.link)
        blocks = monitor.blocks
        self._spectrum = Paced(lambda: self._signals.spectrum(blocks.copy()), period=1, share=0.004)

    def figures(self) -> dict[str, Any]:
        monitor = self._monitor
        if not monitor.flowing:
            return {"link": self._link}
        rate, source = monitor.symbol_rate
        return {
            "link": self._link,
            "devices": {"frequency_hz": monitor.findings.figures.get("devices", {}).get("frequency_hz")},
            "carrier_offset_hz": monitor.findings.user_figures.get("carrier_offset_hz"),
            "total": self._counted(monitor.totals.counts),
            "recent": self._counted(monitor.recent.counts) | {"seconds": RECENT_SECONDS},
            "deadline": {"rate": rate, "source": source, "late": monitor.late / max(monitor.timed, 1)},
            "history": {"seconds": HISTORY_SECONDS, "names": Moment._fields, "rows": list(monitor.history)},
            "constellations": self._signals.constellations(monitor.blocks.copy(), monitor.points),
            "spectrum": self._spectrum(),
        }

    def _counted(self, counts: Real) -> dict[str, Any]:
        """Each ratio as its parts and its wholes, by user."""
        kinds = {"ber": self._monitor.ber_kind}
        if self._monitor.link.settings.code:
            kinds |= {"raw_ber": BITS, "bler": BLOCKS, "goodput": PAYLOAD}
        return {name: counts[:, kind].tolist() for name, kind in kinds.items()}


def _described(link: Link) -> dict[str, Any]:
    settings, alphabet = link.settings, link.precoder.constellation
    details = [link.framing.description, link.medium.description, RECEIVERS[settings.gain]]
    if settings.radio != "loopback":
        details[1] += f" ({settings.label('radio')})"
    if "snr" not in link.medium.idle:
        details.append(f"SNR = 1 / noise variance = {settings.snr:g} dB")
    names = [alphabet.name, settings.label("precoder")]
    if settings.code:
        names.append(plugins.label(code_from(settings.code)))
    return {
        "antennas": link.antennas,
        "users": link.users,
        "names": names,
        "details": details,
        "framed": settings.framed,
        "regions": decision_regions(alphabet),
    }

"""The look that all plots share. They are drawn without pyplot, so they need no screen and keep no state."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from txchain.files.atomic import check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SNR_LABEL = "SNR = 1 / noise variance (dB)"

_FORMATS = (".png", ".pdf", ".svg")
# Okabe and Ito's colours, which survive colour blindness, and four more.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"),
    *("#8c564b", "#7f7f7f", "#6a3d9a", "#999933"),
)
_MARKERS = "osD^v<>PX*hp"
_STYLE: Any = {
    "axes.grid": True,
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.alpha": 0.3,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "savefig.dpi": 150,
    "text.usetex": False,
}


def check_plot_path(path: object) -> None:
    """Refuse a plot that could not be saved, before the work that it would show."""
    if not isinstance(path, str | Path) or Path(path).suffix.lower() not in _FORMATS:
        raise ValueError(f"plot must be a file ending in {', '.join(_FORMATS)}; got {str(path)!r}")
    check_writable(path)


def curve_style(index: int) -> dict[str, Any]:
    """A colour and a marker that tell curve `index` from the others, in grey too."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def literal(text: str) -> str:
    """Users' text for a label, safe from being read as mathematics or hidden from a legend."""
    return text.replace("$", r"\$").lstrip("_")


@contextmanager
def figure(*paths: str | Path, size: tuple[float, float] = (6.0, 4.2)) -> Iterator["Figure"]:
    """A figure of that size in inches, saved to each path when the block ends."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        drawing = Figure(figsize=size, layout="constrained")
        yield drawing
        for path in paths:
            with replacing(path) as draft:
                drawing.savefig(draft)

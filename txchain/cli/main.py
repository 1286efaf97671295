"""The `txchain` command: it finds the subcommand, and turns failures into one message and an exit status."""

import contextlib
import dis
import os
import signal
import sys
import threading
import warnings
from importlib.metadata import EntryPoint, entry_points
from types import FrameType, TracebackType
from typing import NoReturn

import click

from rxchain.support.names import unknown_name
from txchain import __version__
from txchain.errors import TxchainError

_GROUP = "txchain.commands"

# Each summary stands here so that `txchain --help` imports no command.
_BUILT_IN = {
    "run": ("run:run", "Send bits through one link, simulated or on the air."),
    "sweep": ("sweep:sweep", "Measure error-rate curves."),
    "plot": ("plot:plot", "Redraw stored sweeps, as figures for a paper too."),
    "list": ("catalogue:catalogue", "Show the precoders and models, with their options."),
    "bench": ("bench:bench", "Measure a precoder's latency and throughput."),
    "reproduce": ("reproduce:reproduce", "Redraw the figures and tables of the five papers."),
    "precode": ("precode:precode", "Write the antennas' signals for a payload or symbols."),
    "receive": ("receive:receive", "Recover the payload from a recording."),
    "listen": ("listen:listen", "Show the levels and spectra that the radios hear."),
    "fit-amplifier": ("fit_amplifier:fit_amplifier", "Fit a memory polynomial to measured I/Q."),
    "doctor": ("doctor:doctor", "Check the installed libraries, and say how to mend each gap."),
}


class _LazyGroup(click.Group):
    def _entries(self) -> dict[str, EntryPoint]:
        ours = {
            name: EntryPoint(name, f"txchain.cli.{home}", _GROUP) for name, (home, _) in _BUILT_IN.items()
        }
        return ours | {entry.name: entry for entry in entry_points(group=_GROUP) if entry.name not in ours}

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._entries())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        entries = self._entries()
        if cmd_name not in entries:
            raise unknown_name("command", cmd_name, entries)
        return entries[cmd_name].load()

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        def summary(name: str) -> str:
            return (
                _BUILT_IN[name][1]
                if name in _BUILT_IN
                else self.get_command(ctx, name).get_short_help_str(70)
            )

        with formatter.section("Commands"):
            formatter.write_dl([(name, summary(name)) for name in self.list_commands(ctx)])


@click.group(
    cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__)
def txchain() -> None:
    """A transmit chain for massive-MIMO testbeds with 1-bit or Q-phase DACs.

    \b
    Example:
      txchain run --modulation 16qam --precoder tabu --snr 15 --plot received.png
    """


class _Terminated(KeyboardInterrupt):
    """SIGTERM or a hang-up, raised so that files and radios are cleaned up as after Ctrl-C."""


def _terminate(number: int, frame: FrameType | None) -> None:
    raise _Terminated


def main() -> None:
    """Exit status: 0 done, 2 bad input, 1 anything else. TXCHAIN_DEBUG=1 shows tracebacks."""
    signal.signal(signal.SIGTERM, _terminate)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # not under nohup
        signal.signal(signal.SIGHUP, _terminate)
    warnings.showwarning = lambda message, *_: click.echo(f"txchain: warning: {message}", err=True)
    try:
        status = txchain.main(prog_name="txchain", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.UsageError as error:
        _fail(error, error.format_message(), 2)
    except click.ClickException as error:
        _fail(error, error.format_message(), 1)
    except (click.Abort, KeyboardInterrupt) as error:
        _fail(error, "interrupted", 1)
    except (TxchainError, OSError) as error:
        _fail(error, str(error), 1)
    except MemoryError as error:
        _fail(error, "out of memory; the sizes, the block or a file are too large for this machine", 1)
    except Exception as error:
        frame, place = _origin(error)
        if isinstance(error, ValueError) and _is_refusal(frame, place):
            _fail(error, str(error), 2)
        where = f"{os.path.basename(frame.f_code.co_filename)}, line {place.tb_lineno}"
        _fail(error, f"unexpected {type(error).__name__} in {where}: {error} (TXCHAIN_DEBUG=1 shows more)", 1)
    sys.exit(status if isinstance(status, int) else 0)


def _origin(error: Exception) -> tuple[FrameType, TracebackType]:
    place = error.__traceback__
    assert place is not None
    while place.tb_next:
        place = place.tb_next
    return place.tb_frame, place


def _is_refusal(frame: FrameType, place: TracebackType) -> bool:
    """Bad input is refused by a `raise` in our code or in a plug-in's checks. Any other error is a bug."""
    code, package = frame.f_code, frame.f_globals.get("__name__", "").partition(".")[0]
    checks = package in ("txchain", "rxchain", "firmware_models") or code.co_name in (
        "check_size",
        "__post_init__",
    )
    return checks and dis.opname[code.co_code[place.tb_lasti]] == "RAISE_VARARGS"


def _fail(error: BaseException, message: str, status: int) -> NoReturn:
    if os.environ.get("TXCHAIN_DEBUG"):
        raise error
    with contextlib.suppress(OSError):  # after a hang-up there is no terminal
        click.echo(f"txchain: {message}", err=True)
    # Files and radios are closed by now. Python would still wait for a worker inside a long kernel.
    if any(thread.name.startswith("txchain_") for thread in threading.enumerate()):
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    sys.exit(status)

"""The `nfdm` command. The Makefile calls it, and it needs no make."""

import argparse
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from nfdmlib import __version__
from nfdmlib.base.choices import ONE_THREAD_ON_MACOS, PROFILES, REGIMES, SECONDS, WATTS


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    """The options that `figures`, `extensions` and `report` share."""
    add = parser.add_argument
    add("--profile", choices=PROFILES, help="the scale (default: paper)")
    add("--scenario", type=Path, metavar="TOML", help="run the link notebooks on your own link")
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="default: here for the paper's run, else under build/",
    )
    add(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="notebook parameters, such as trials=500",
    )
    add(
        "--only",
        nargs="+",
        action="extend",
        default=[],
        metavar="NN",
        help="just these notebooks, such as 03",
    )
    add("--notebooks", type=Path, metavar="DIR", help="run your own copies, from `nfdm init`")
    add("--workers", type=int, metavar="N", help="local processes (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="a dask scheduler, such as tcp://host:8786")
    add(
        "--store", type=Path, metavar="DIR", help="where trials are kept (default: OUT/build/store)"
    )


def _add_spectrum_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, nargs="+", help="CSV, TSV, .mat, .h5, .npy or .npz; or two, as I and Q")
    add("--columns", nargs="+", metavar="NAME", help="the signal, or I and Q; by name or from 0")
    add(
        "--polarisations",
        type=int,
        choices=(1, 2),
        help="2 reads four channels as XI, XQ, YI, YQ (default: the scenario's, or 1)",
    )
    add(
        "--conjugate",
        action="store_true",
        help="exp(+j 2 pi f t) in the file lies f above the carrier, as for most instruments",
    )
    add("--variable", metavar="NAME", help="in a .mat, .h5 or .npz file, such as run.rx.field")
    add("--sample-rate", type=float, metavar="HZ", help="for a file without times, such as 80e9")
    add("--window", type=float, nargs=2, metavar=("START", "STOP"), help="in the file's times")
    add(
        "--regime",
        choices=REGIMES,
        help="for a file in normalised units (default: defocusing)",
    )
    add("--scenario", type=Path, metavar="TOML", help="the fibre, for a file in physical units")
    add(
        "--time-unit",
        choices=SECONDS,
        help="with --scenario (default: the header's, or s)",
    )
    add("--power-unit", choices=WATTS, help="of |q|^2, with --scenario (default: W)")
    add("--power-dbm", type=float, metavar="DBM", help="the whole file's mean, with --scenario")
    add("--out", type=Path, default=Path(), metavar="DIR", help="default: here")


def _parser() -> argparse.ArgumentParser:
    about = 'Reproduce "Linear and Nonlinear Frequency-Division Multiplexing", and go beyond it.'
    start = "Start with: nfdm figures --profile quick --out results"
    parser = argparse.ArgumentParser(prog="nfdm", description=about, epilog=start)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    runs = {
        "figures": "regenerate the paper's figures and tables",
        "extensions": "go beyond the paper: long bursts, streams, polarisations and costs",
        "report": "write a run's results as one HTML page; runs `figures` if there are none",
    }
    for name, text in runs.items():
        _add_run_options(command(name, text))
    _add_spectrum_options(command("spectrum", "plot and save the nonlinear spectrum of a waveform"))
    init = command("init", "copy out the notebooks and example scenarios to work on")
    init.add_argument("dir", type=Path)
    return parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"nfdm: warning: {message}", file=sys.stderr)


def _print_any_name() -> None:
    """Escape letters that the output's encoding lacks, as Windows' code pages lack most."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_utf = stream.encoding.lower().startswith("utf")
            if stream.errors == "strict" or not is_utf:
                stream.reconfigure(errors="backslashreplace")


@contextmanager
def _termination_as_ctrl_c() -> Iterator[None]:
    """Tidy up after a request to end, as a batch system sends. Only the main thread hears one."""
    with ExitStack() as stack:
        with suppress(ValueError):
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield


def main(argv: Sequence[str] | None = None) -> int:
    """Run `nfdm` with these arguments, and return its exit status."""
    _print_any_name()
    os.environ.update(ONE_THREAD_ON_MACOS)  # the notebooks inherit it
    # argparse takes -3e-10 for an option, unless it holds a space.
    words = sys.argv[1:] if argv is None else argv
    args = _parser().parse_args([re.sub(r"^(?=-[\d.]+[eE][-+]?\d+$)", " ", x) for x in words])
    with warnings.catch_warnings(), _termination_as_ctrl_c():
        warnings.showwarning = _show_warning
        try:
            # Here, so that --help needs none of it, and Ctrl-C works while it loads.
            from nfdmlib.book.workflow import commands

            commands.dispatch(args)
        except (ValueError, OSError, RuntimeError) as error:
            print(f"nfdm: {error}", file=sys.stderr)
            return 1
        except MemoryError:
            print("nfdm: out of memory; use fewer workers, or a shorter --window", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("nfdm: interrupted; the same command resumes", file=sys.stderr)
            return 130
    return 0

"""The `nfdm` command. The Makefile calls it, and it needs no make."""

import argparse
import re
import shutil
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nfdmlib.experiments import own_signal
from nfdmlib.files import bundle
from nfdmlib.files.axis import SECONDS
from nfdmlib.files.scenarios import read_scenario
from nfdmlib.files.writing import versions
from nfdmlib.link.settings import worker_count
from nfdmlib.workflow import profiles
from nfdmlib.workflow.profiles import Job


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--profile", choices=profiles.PROFILES, default="paper", help="the scale (default: paper)")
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
    add("--variable", metavar="NAME", help="in a .mat, .h5 or .npz file, such as run.rx.field")
    add("--sample-rate", type=float, metavar="HZ", help="for a file without times, such as 80e9")
    add("--window", type=float, nargs=2, metavar=("START", "STOP"), help="in the file's times")
    add(
        "--regime",
        choices=own_signal.REGIMES,
        help="for a file in normalised units (default: defocusing)",
    )
    add("--scenario", type=Path, metavar="TOML", help="the fibre, for a file in physical units")
    add(
        "--time-unit",
        choices=SECONDS,
        help="with --scenario (default: the header's, or s)",
    )
    add("--power-unit", choices=own_signal.WATTS, help="of |q|^2, with --scenario (default: W)")
    add("--power-dbm", type=float, metavar="DBM", help="the whole file's mean, with --scenario")
    add("--out", type=Path, default=Path(), metavar="DIR", help="default: here")


def _parser() -> argparse.ArgumentParser:
    about = 'Reproduce "Linear and Nonlinear Frequency-Division Multiplexing", and go beyond it.'
    start = "Start with: nfdm figures --profile quick --out results"
    parser = argparse.ArgumentParser(prog="nfdm", description=about, epilog=start)
    parser.add_argument("--version", action="version", version=versions()["nfdmlib"])
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    _add_run_options(command("figures", "regenerate the paper's figures and tables"))
    _add_run_options(
        command("extensions", "answer the paper's open questions: long bursts, real fibre")
    )
    _add_run_options(
        command(
            "report", "write a run's results as one HTML page; runs `figures` if there are none"
        )
    )
    _add_spectrum_options(command("spectrum", "plot and save the nonlinear spectrum of a waveform"))
    command("init", "copy out the notebooks and example scenarios to work on").add_argument(
        "dir", type=Path
    )
    return parser


def _job(args: argparse.Namespace) -> Job:
    # make hands over all parameters as one word; a list may hold spaces of its own.
    settings = re.split(r"\s+(?=\w+=)", " ".join(args.set).strip()) if args.set else []
    for setting in settings:
        if "=" not in setting:
            raise ValueError(f"write a parameter as NAME=VALUE, not {setting!r}")
    labels = [args.scenario.stem] if args.scenario else []
    labels += ["quick"] * (args.profile == "quick") + ["custom"] * bool(args.set)
    folder = (
        Path("build", "scenarios" if args.scenario else "", "-".join(labels)) if labels else Path()
    )
    return Job(
        suite="extensions" if args.command == "extensions" else "figures",
        out=args.out or folder,
        profile=args.profile,
        notebooks=args.notebooks or bundle.ROOT / "notebooks",
        scenario=args.scenario,
        scheduler=args.scheduler,
        workers=None if args.workers is None else worker_count(args.workers),
        store=args.store,
        only=tuple(" ".join(args.only).split()),
        overrides=dict(setting.split("=", 1) for setting in settings),
    )


def _init(folder: Path) -> None:
    for pattern in ("notebooks/*.ipynb", "data/scenarios/*.toml"):
        for source in sorted(bundle.ROOT.glob(pattern)):
            target = folder / source.relative_to(bundle.ROOT)
            if target.exists():
                print(f"kept your {target}")
            else:
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, target)  # not its mode: the install may be read-only
    print(f"In {folder}, run `jupyter lab notebooks` or `nfdm figures --notebooks notebooks`.")


def _dispatch(args: argparse.Namespace) -> None:
    # Here, so that --help need not load papermill and matplotlib.
    from nfdmlib.workflow import execute, report, results, spectrum

    if args.command == "init":
        _init(args.dir)
    elif args.command == "spectrum":
        scenario = read_scenario(args.scenario) if args.scenario else None
        units = args.time_unit, args.power_unit, args.power_dbm
        scale = own_signal.Scale(args.regime, scenario, *units, args.window)
        columns = args.columns and [x.strip() for x in ",".join(args.columns).split(",")]
        options = {"columns": columns, "variable": args.variable, "sample_rate": args.sample_rate}
        print(*spectrum.save(args.file, options, scale, args.out), sep="\n")
    else:
        job = _job(args)
        if args.command != "report" or not results.records(job.out):
            execute.run(job)
            results.summarise(job.out)
            print(f"Figures are in {job.out / 'figures'}, tables in {job.out / 'data' / 'results'}")
        if args.command == "report":
            print(f"Wrote {report.write(job.out, job.notebooks)}")


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"nfdm: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    # argparse takes -3e-10 for an option, unless it holds a space.
    words = sys.argv[1:] if argv is None else argv
    args = _parser().parse_args([re.sub(r"^(?=-[\d.]+[eE][-+]?\d+$)", " ", x) for x in words])
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            _dispatch(args)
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

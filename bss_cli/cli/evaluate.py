"""`bss evaluate`"""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from bss_cli.cli import console, options
from bss_cli.core.errors import ConfigError, GateError
from bss_cli.core.rows import Row, mean, number
from bss_cli.io.tables import write_csv
from bss_cli.parallel.run import run_all
from bss_cli.parallel.tasks import Failure

if TYPE_CHECKING:
    from bss_cli.workflows.evaluate.cases import Case
    from bss_cli.workflows.evaluate.scoring import Evaluation, Request

EXAMPLE = "bss evaluate -e separated/mix -r 'truth_*.wav' --mixture mix.wav --csv scores.csv"

_MEASURES = ("sdr", "isr", "sir", "sar", "si_sdr", "sdri", "siri", "filter_sir", "pesq", "stoi")
_PANEL = "Measures"

# fmt: off
Estimates = Annotated[list[str], Option("--estimate", "-e", metavar="AUDIO",
    help="Separated audio: a file, a quoted glob, a result's folder or a folder of results. Repeatable.")]
References = Annotated[list[str] | None, Option("--reference", "-r", metavar="AUDIO",
    help="True sources, or a folder in SiSEC's layout. Repeatable. By default, those beside the mixture.")]
Mixture = Annotated[Path | None, Option(metavar="FILE", help="The unprocessed recording, for SDRi and SIRi.")]
Csv = Annotated[Path | None, Option(metavar="FILE", help="Write the scores here as well.")]
MinSdri = Annotated[float | None, Option(metavar="DB", help="Exit 3 if a result's mean SDRi is below this.")]
Images = Annotated[bool, Option("--images", rich_help_panel=_PANEL,
    help="Score all channels by BSS-Eval's 'images' criteria, as SiSEC does: SDR, ISR, SIR and SAR.")]
Microphone = Annotated[int, Option(metavar="N", min=1, rich_help_panel=_PANEL,
    help="The channel, from 1, that is scored in files with several.")]
FilterLength = Annotated[int, Option(metavar="TAPS", rich_help_panel=_PANEL,
    help="Of the distortion that BSS-Eval forgives.")]
Engine = Annotated[str, Option(metavar="fast|mir_eval", rich_help_panel=_PANEL,
    help="Our BSS-Eval, or the slower reference implementation.")]
Window = Annotated[float | None, Option(metavar="SECONDS", rich_help_panel=_PANEL,
    help="Give a row for each window of this length.")]
Hop = Annotated[float | None, Option(metavar="SECONDS", rich_help_panel=_PANEL,
    help="Between the starts of windows. By default, their length.")]
Perceptual = Annotated[bool, Option("--perceptual", rich_help_panel=_PANEL,
    help="Add PESQ and STOI. Needs the extra 'perceptual'.")]
Filters = Annotated[Path | None, Option(metavar="FILE", rich_help_panel=_PANEL,
    help="Demixing filters, for Wang's SIR. filters.npy in a result's folder is found without it.")]
CompensateLag = Annotated[bool, Option("--compensate-lag", rich_help_panel=_PANEL,
    help="Move an estimate that is late or early before scoring it.")]
# fmt: on


def command(
    estimates: Estimates,
    references: References = None,
    mixture: Mixture = None,
    csv: Csv = None,
    min_sdri: MinSdri = None,
    quiet: options.Quiet = False,
    images: Images = False,
    reference_microphone: Microphone = 1,
    filter_length: FilterLength = 512,
    engine: Engine = "fast",
    window: Window = None,
    hop: Hop = None,
    perceptual: Perceptual = False,
    filters: Filters = None,
    compensate_lag: CompensateLag = False,
    jobs: options.Jobs = 1,
) -> None:
    """Score separated audio against its references."""
    from bss_cli.core.settings import parse
    from bss_cli.metrics.perceptual import check_installed
    from bss_cli.metrics.settings import Evaluate
    from bss_cli.workflows.evaluate.cases import find_cases
    from bss_cli.workflows.evaluate.scoring import Request

    _check_options(csv, min_sdri, window, hop)
    if perceptual:
        check_installed()
    settings = parse(Evaluate, {"filter_length": filter_length, "engine": engine})
    request = Request(settings, reference_microphone - 1, images, perceptual, compensate_lag, window, hop)
    cases = find_cases(estimates, references or (), mixture, filters)
    if min_sdri is not None and any(case.truth.references and not case.truth.mixture for case in cases):
        raise ConfigError("--min-sdri needs the mixture that was separated. Give it with --mixture.")

    results = _evaluate(cases, request, jobs, quiet)
    failed = sum(result.rows[0]["status"] == "failed" for result in results)
    if failed < len(results):
        rows = [row for result in results for row in result.windows or result.rows]
        if not quiet:
            closing = _medians(rows) if window else [{"output": "mean"} | _means(rows)] * (len(rows) > 1)
            named = [row | {"reference": Path(row.get("reference") or "").name} for row in rows]
            console.table(named + closing, ("output", "reference", "start", "end", "lag", *_MEASURES))
        if csv:
            _write(csv, rows)
    if min_sdri is not None:
        _gate(cases, results, min_sdri)
    if failed:
        raise typer.Exit(1)


def _check_options(csv: Path | None, min_sdri: float | None, window: float | None, hop: float | None) -> None:
    from bss_cli.io.audio.finding import SUFFIXES

    if hop is not None and window is None:
        raise ConfigError("--hop is the step between windows. Give their length with --window.")
    if any(seconds is not None and not 0 < seconds < 1e9 for seconds in (window, hop)):
        raise ConfigError("--window and --hop take a number of seconds above 0.")
    if min_sdri is not None and not math.isfinite(min_sdri):
        raise ConfigError("--min-sdri takes a finite number of decibels.")
    if csv and (csv.is_dir() or csv.suffix.lower() in SUFFIXES):
        raise ConfigError(f"--csv {csv}: give the name of a file for the table, such as scores.csv.")


def _evaluate(cases: list["Case"], request: "Request", jobs: int, quiet: bool) -> list["Evaluation"]:
    """In the order of `cases`. One that fails gets a row that says so."""
    from bss_cli.workflows.evaluate.scoring import Evaluation, evaluate_case

    results = {}
    with console.progress("Scoring", len(cases), quiet=quiet) as bar:
        for case, result in run_all(partial(evaluate_case, request=request), cases, jobs=jobs):
            if isinstance(result, Failure):
                console.error(result.message)
                row = {
                    "input": case.label,
                    "output": case.name,
                    "status": "failed",
                    "message": result.message,
                }
                result = Evaluation([row], [], [])
            for warning in result.warnings:
                console.warn(f"{case.name}: {warning}" if len(cases) > 1 else warning)
            results[case.estimates] = result
            bar.advance(case.name)
    return [results[case.estimates] for case in cases]


def _means(rows: list[Row]) -> Row:
    return {name: mean(rows, name) for name in _MEASURES}


def _medians(windows: list[Row]) -> list[Row]:
    from statistics import median

    medians: dict[str, dict[str, list[float]]] = {}
    for row in windows:
        for name in _MEASURES:
            if (value := number(row.get(name))) is not None:
                medians.setdefault(row["output"], {}).setdefault(name, []).append(value)
    return [
        {"output": output, "start": "median"} | {name: median(values) for name, values in measures.items()}
        for output, measures in medians.items()
    ]


def _write(path: Path, rows: list[Row]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_csv(path, rows)
    except OSError as error:
        raise ConfigError(f"--csv {path}: {error.strerror}. Give a file that can be written.") from None


def _gate(cases: list["Case"], results: list["Evaluation"], least: float) -> None:
    """A reference without an estimate fails too: silence or a lost file must not raise the mean."""
    misses = []
    for case, result in zip(cases, results, strict=True):
        if result.rows[0]["status"] == "failed":
            continue
        sdri = mean(result.rows, "sdri")
        if sdri is None or result.missed:
            misses.append(f"{case.name}: a reference has no estimate with an SDRi.")
        elif sdri < least:
            misses.append(f"{case.name}: its mean SDRi is {sdri:.2f} dB.")
    for miss in misses:
        console.error(miss)
    if misses:
        raise GateError(f"{len(misses)} of {len(cases)} results fall short of --min-sdri {least:g}.")

"""What the benchmark scripts share: their arguments, their clock and their tables."""

import math
import platform
import time
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import costogo as cg
from costogo import _core, gallery
from costogo.engine.resources import usable_cores

ROW_COLUMNS = ["work", "measured", "result"]


class Timing(NamedTuple):
    """The seconds that some work took, and what it gave."""

    seconds: float
    result: Any


class Row(NamedTuple):
    """A line of a table."""

    work: str
    measured: str
    result: str

    def print(self) -> None:
        print_row(self)


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> Timing:
    started = time.perf_counter()
    result = work(*arguments, **options)
    return Timing(time.perf_counter() - started, result)


def solve(problem: cg.Problem, **options: Any) -> Timing:
    """Times a whole solve, tracing included; on one thread unless told otherwise."""
    keep = [0] if math.isfinite(problem.horizon) else None  # the peers store no history either
    defaults = {"threads": 1, "keep": keep, "progress": False}
    return timed(cg.solve, problem, **{**defaults, **options})


def race(*sides: Callable[[], Timing], repeats: int) -> list[Timing]:
    """The best time of each side. They take turns, so that a busy spell slows them alike."""
    rounds = [[side() for side in sides] for _ in range(repeats)]
    return [min(times, key=lambda timing: timing.seconds) for times in zip(*rounds, strict=True)]


def typical_round(*sides: Callable[[], Timing], repeats: int) -> list[Timing]:
    """Of several rounds, the one with the median ratio of the first two sides' times.

    Best times would favour one core over two, which are seldom both undisturbed.
    """
    rounds = [[side() for side in sides] for _ in range(repeats)]
    return sorted(rounds, key=lambda times: times[0].seconds / times[1].seconds)[(repeats - 1) // 2]


def peak_memory() -> int:
    """This process's, in bytes. `getrusage` would count that of the process which started it."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith("VmHWM")).split()[1])


def parser(about: str | None, rows: Collection[str], is_raced: bool = True) -> ArgumentParser:
    """Takes the names of the rows to run, `--quick` and, for a race, `--repeats`."""

    def row(name: str) -> str:
        if name not in rows:
            raise ArgumentTypeError(f"{name!r} is not one of {', '.join(rows)}")
        return name

    parser = ArgumentParser(description=about)
    if rows:
        parser.add_argument("rows", nargs="*", type=row, help=f"of {', '.join(rows)}; default all")
    parser.add_argument("--quick", action="store_true", help="tiny runs, to check the script")
    if is_raced:
        parser.add_argument("--repeats", type=int, choices=range(1, 30), default=2, metavar="N")
    return parser


def begin(columns: list[str], *, quick: bool) -> None:
    """Loads what a first solve would load, then prints the machine and the head of a table."""
    cg.solve(gallery.linear_quadratic().problem, cells=8, steps=4, progress=False)
    machine = f"{_processor()}, {usable_cores()} cores, {_core.chosen_instruction_set()}."
    print(machine + " A quick run: its figures only check the script." * quick + "\n")
    print_row(columns)
    print("|" + "---|" * len(columns))


def print_table(rows: Mapping[str, Callable[[Any], Iterable[Row]]], options: Any) -> None:
    """Measures the rows that the options name, or all."""
    begin(ROW_COLUMNS, quick=options.quick)
    for name in options.rows or rows:
        for row in rows[name](options):
            row.print()


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def figure(number: float) -> str:
    """Three significant digits, or all those before the point."""
    return f"{number:,.0f}" if number >= 99.95 else f"{number:#.3g}"


def duration(seconds: float) -> str:
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(1000 * seconds)} ms"


def _processor() -> str:
    described = Path("/proc/cpuinfo")
    for line in described.read_text().splitlines() if described.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()

"""Builds the peers that are written in C++."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path


@cache
def built(source: str, name: str, flags: str, remedy: str) -> Path:
    """The program `build/name`, compiled unless it is newer than its source."""
    path = Path(__file__).with_name(source)
    program = path.parent / "build" / name
    if program.exists() and program.stat().st_mtime >= path.stat().st_mtime:
        return program
    print(f"Building {name}.", file=sys.stderr)
    program.parent.mkdir(exist_ok=True)
    command = [os.environ.get("CXX", "g++"), str(path), "-o", str(program), *flags.split()]
    try:
        subprocess.run(command, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"{source} could not be built: {error}\n{remedy}")
    return program

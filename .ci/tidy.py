"""Runs clang-tidy on every C++ file under src/ and tests/.

Nearly all of clang-tidy's time goes into the system's headers, so it is given the build's own
units, each of which includes the files of one folder. Files that CMake does not build, such as
the fuzz targets, are checked one by one with the program's flags.
"""

import argparse
import json
import re
import shlex
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Unit:
    path: Path
    sources: list[Path]
    flags: list[str]


def built_units(build: Path) -> list[Unit]:
    units = []
    for entry in json.loads((build / "compile_commands.json").read_text()):
        path = Path(entry["file"])
        names = [str(path)]
        if path.parent.name == "Unity":
            names = re.findall(r'^#include "(.*)"', path.read_text(), re.MULTILINE)
        # The compiler is first, and `-o OBJECT -c SOURCE` last.
        flags = shlex.split(entry["command"])[1:-4]
        units.append(Unit(path, [Path(name).resolve() for name in names], flags))
    return units


def all_units(build: Path) -> list[Unit]:
    """The largest first, so that the last to finish is a short one."""
    units = built_units(build)
    usual = next(unit.flags for unit in units if ROOT / "src/app/main.cpp" in unit.sources)
    files = {*ROOT.glob("src/**/*.cpp"), *ROOT.glob("tests/**/*.cpp")}
    unbuilt = files - {source for unit in units for source in unit.sources}
    units += [Unit(file, [file], usual) for file in sorted(unbuilt)]
    return sorted(units, key=lambda unit: -sum(file.stat().st_size for file in unit.sources))


def complaints(unit: Unit) -> str:
    options = [
        "--quiet",
        f"--config-file={ROOT}/.clang-tidy",
        f"--header-filter=^{re.escape(str(ROOT))}/(include|src|tests)/",
    ]
    command = ["clang-tidy", *options, str(unit.path), "--", *unit.flags, "-Wno-error"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode == 0:
        return ""
    return done.stdout or f"{unit.path}: clang-tidy failed\n{done.stderr}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the folder with compile_commands.json")
    parser.add_argument("only", nargs="*", type=Path, help="folders to check (default: all)")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_intermixed_args()
    folders = [folder.resolve() for folder in arguments.only] or [ROOT]
    units = all_units(arguments.build)
    units = [unit for unit in units if any(map(unit.sources[0].is_relative_to, folders))]
    began = time.monotonic()
    failed = not units
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for text in pool.map(complaints, units):
            print(text, end="", flush=True)
            failed |= bool(text)
    files = sum(len(unit.sources) for unit in units)
    print(f"clang-tidy: {files} files in {len(units)} units, {time.monotonic() - began:.0f} s")
    return failed


if __name__ == "__main__":
    sys.exit(main())

"""Runs clang-tidy on every C++ file under src/ and tests/.

Nearly all of clang-tidy's time goes into the system's headers, so files that are compiled alike
are checked together, as one translation unit. Private names may clash there; a batch that does not
compile is split, and its parts are checked again.
"""

import argparse
import json
import re
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MOST_FILES = 16
ERROR = re.compile(r"^(.+?):\d+:\d+: error: .*\[([^],]+)", re.MULTILINE)


@dataclass(frozen=True)
class Batch:
    files: list[Path]
    flags: tuple[str, ...]


def compile_flags(build: Path) -> dict[Path, tuple[str, ...]]:
    """Without the compiler at the start, and `-o OBJECT -c SOURCE` at the end."""
    entries = json.loads((build / "compile_commands.json").read_text())
    return {Path(e["file"]).resolve(): tuple(shlex.split(e["command"])[1:-4]) for e in entries}


def make_batches(build: Path) -> list[Batch]:
    known = compile_flags(build)
    usual = known[ROOT / "src/app/main.cpp"]  # For the fuzz targets, which CMake does not build.
    groups = defaultdict(list)
    for file in sorted([*ROOT.glob("src/**/*.cpp"), *ROOT.glob("tests/**/*.cpp")]):
        program = re.search(r"\b(main|LLVMFuzzerTestOneInput)\(", file.read_text())
        groups[file if program else file.parent, known.get(file, usual)].append(file)
    batches = []
    for (_, flags), files in groups.items():
        count = -(-len(files) // MOST_FILES)
        batches += [Batch(files[first::count], flags) for first in range(count)]
    return sorted(batches, key=lambda batch: -sum(file.stat().st_size for file in batch.files))


def clang_tidy(file: Path, flags: tuple[str, ...]) -> str:
    """The complaints; empty if there are none."""
    options = ["--quiet", f"--config-file={ROOT}/.clang-tidy"]
    options.append(f"--header-filter=^{re.escape(str(ROOT))}/(include|src|tests)/")
    done = subprocess.run(
        ["clang-tidy", *options, file, "--", *flags, "-Wno-error"], capture_output=True, text=True
    )
    if done.returncode == 0:
        return ""
    return done.stdout or f"{file}: clang-tidy failed\n{done.stderr}"


def check(batch: Batch) -> str:
    if len(batch.files) <= 1:
        return "".join(clang_tidy(file, batch.flags) for file in batch.files)
    with tempfile.NamedTemporaryFile("w", suffix=".cpp") as joined:
        joined.writelines(f'#include "{file}"  // NOLINT\n' for file in batch.files)
        joined.flush()
        complaints = clang_tidy(Path(joined.name), (*batch.flags, "-Wno-shadow"))
    errors = ERROR.findall(complaints)
    clashes = {Path(file) for file, name in errors if name.startswith("clang-diagnostic")}
    if not complaints or (errors and not clashes):
        return complaints
    apart = [file for file in batch.files if file in clashes]
    if not 0 < len(apart) < len(batch.files):
        apart = batch.files[::2]
    rest = [file for file in batch.files if file not in apart]
    return check(replace(batch, files=apart)) + check(replace(batch, files=rest))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the folder with compile_commands.json")
    parser.add_argument("only", nargs="*", type=Path, help="folders to check (default: all)")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_intermixed_args()
    folders = [folder.resolve() for folder in arguments.only] or [ROOT]
    batches = make_batches(arguments.build)
    batches = [batch for batch in batches if any(map(batch.files[0].is_relative_to, folders))]
    failed = False
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for complaints in pool.map(check, batches):
            print(complaints, end="", flush=True)
            failed |= bool(complaints)
    print(f"clang-tidy: {sum(len(b.files) for b in batches)} files in {len(batches)} batches")
    return failed


if __name__ == "__main__":
    sys.exit(main())

"""The command line of `throng plot`."""

import argparse
import signal
import sys
from pathlib import Path
from typing import NoReturn


def fail(code: int, message: str) -> NoReturn:
    print(f"throng: error: {message}", file=sys.stderr)
    sys.exit(code)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        fail(2, f"{message}; see 'throng plot --help'")


def parse_arguments() -> argparse.Namespace:
    parser = Parser(
        prog="throng plot",
        description="Draws the fields, the residual and the convergence history of a result, "
        "and an animation if it has time. The pictures go beside solution.h5. A sweep, or a "
        "search for equilibria, gets a diagram.",
        allow_abbrev=False,
    )
    parser.add_argument("folder", metavar="DIR", type=Path, help="the output.dir of a solve")
    parser.add_argument("--format", choices=["png", "pdf", "svg"], default="png")
    parser.add_argument("--dpi", type=int, default=150, help="dots per inch (default 150)")
    parser.add_argument("--paths", metavar="FILE.csv", type=Path,
                        help="also draw the first players that 'throng simulate' printed")
    arguments = parser.parse_args()
    if not 20 <= arguments.dpi <= 1200:
        parser.error("--dpi must be from 20 to 1200")
    return arguments


def draw_studies(arguments: argparse.Namespace) -> list[Path]:
    from .diagram import TABLES, draw_diagram, read_table
    from .style import save

    written = []
    for table in (arguments.folder / name for name in TABLES):
        if table.is_file():
            written.append(table.with_suffix(f".{arguments.format}"))
            save(draw_diagram(read_table(table)), written[-1], arguments.dpi)
    return written


def draw_result(arguments: argparse.Namespace) -> list[Path]:
    from .paths import read_paths
    from .pictures import save_pictures
    from .result import read_result, solution_path

    result = read_result(arguments.folder, arguments.paths and read_paths(arguments.paths))
    folder = solution_path(arguments.folder).parent
    return save_pictures(result, folder, arguments.format, arguments.dpi)


def main() -> None:
    arguments = parse_arguments()
    try:
        from .result import BadResult

        try:
            written = draw_studies(arguments)
            if not written or (arguments.folder / "solution.h5").is_file():
                written += draw_result(arguments)
        except BadResult as error:
            fail(2, str(error))
    except ImportError as error:
        fail(1, f"{sys.executable} lacks {error.name}; install python3-matplotlib and "
             "python3-h5py, or set THRONG_PYTHON to an interpreter that has them")
    except OSError as error:
        fail(1, f"{error.filename}: {error.strerror}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    print(f"  {'pictures':<16}" + ", ".join(path.name for path in written))


if __name__ == "__main__":
    main()

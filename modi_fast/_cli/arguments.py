"""The arguments that several commands take."""

import argparse
import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from modi_fast._base.options import METHODS, MODELS, OPTION_NAMES, SOLVERS, Options
from modi_fast._base.types import Size
from modi_fast._batch.workers import Workers
from modi_fast._io.reading import USUAL_READING, Reading

CONNECT_SECONDS = 10


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation would stop working as soon as a later flag shared it.
        super().__init__(allow_abbrev=False, **settings)
        self._is_mixing = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Flags may also stand within a list of files."""
        found, rest = super().parse_known_args(args, copy(namespace))
        if not rest or self._is_mixing or self.get_default("run") is None:
            return found, rest
        self._is_mixing = True
        try:
            return self.parse_known_intermixed_args(args, namespace)
        finally:
            self._is_mixing = False

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {' '.join(message.split())} (see --help)\n")


def add_command(commands: Any, name: str, run: Callable[[argparse.Namespace], None]) -> Parser:
    parser: Parser = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
    parser.set_defaults(run=run)
    return parser


def _size(text: str) -> Size:
    found = re.fullmatch(r"(\d+)(?:\s*[x,]\s*(\d+))?", text.lower())
    if not found:
        raise argparse.ArgumentTypeError(f"expected a number or HEIGHTxWIDTH, got {text!r}")
    return (int(found[1]), int(found[2])) if found[2] else int(found[1])


def number_list(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers with commas between them, got {text!r}") from None


def add_options(parser: Parser, grid: bool = False) -> None:
    """An option that is not given stays out of the namespace. With `grid`, three of them take lists."""
    add = parser.add_argument_group("model", argument_default=argparse.SUPPRESS).add_argument
    swept: dict[str, Any] = {"type": number_list, "metavar": "X[,X...]"} if grid else {"type": float}
    add(
        "--size",
        type=_size,
        metavar="N|HxW",
        help="reduce the longer side to N (24), or to this shape; for features, the cells (8)",
    )
    add("--pool", type=int, metavar="N", help="instead of --size, average blocks of N x N pixels")
    add("--model", choices=MODELS, help="what is compared (paper); features classifies best")
    add("--theta", **swept, help="the weight of colour against position (0.25)")
    add("--tau", **swept, help="trim the edges that cost this much (0.125)")
    add("--beta", **swept, help="from 0 to 2; higher values gather the flux (1)")
    add("--alpha", type=float, help="the price of a difference in mass (0.5)")
    add("--sigma", type=float, help="the smoothing, in pixels (0.5)")
    add("--grayscale", action="store_true", help="compare the luma alone")
    add("--normalize", action="store_true", help="divide each image by its mass")
    add = parser.add_argument_group("reading", argument_default=argparse.SUPPRESS).add_argument
    add("--data-range", type=float, metavar="X", help="the value of white, such as 4095 for 12 bits in a 16-bit file")
    add("--background", type=number_list, metavar="N|R,G,B", help="what shows through transparency (255)")
    add("--no-icc", dest="icc", action="store_false", help="ignore colour profiles")
    add("--frame", type=int, metavar="N", help="the frame of an animation or a stack, from 0")
    add("--draft", action="store_true", help="let the decoder reduce large JPEGs: faster, and up to 1%% off")
    add = parser.add_argument_group("solver", argument_default=argparse.SUPPRESS).add_argument
    add("--method", choices=METHODS, help="(accelerated)")
    add("--tol", type=float, help="the relative error (1e-3), or euler's absolute tolerance (1)")
    add("--dt", type=float, help="euler's time step (0.5)")
    add("--linear-solver", choices=SOLVERS, help="(auto)")
    add("--no-prune", dest="prune", action="store_false", help="keep the edges that have decayed")
    add("--max-iter", type=int, metavar="N", help="the most steps for a pair (10000)")


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(args).items() if name in OPTION_NAMES}


def checked_options(args: argparse.Namespace) -> Options:
    from modi_fast._solver.linear import require

    options = Options.checked(given_options(args))
    require(options.linear_solver)
    return options


def checked_reading(args: argparse.Namespace, otherwise: Reading = USUAL_READING) -> Reading:
    levels = getattr(args, "background", otherwise.background)
    icc, frame, draft = (getattr(args, name, getattr(otherwise, name)) for name in ("icc", "frame", "draft"))
    reading = Reading.checked(icc, levels[0] if len(levels) == 1 else levels, frame, draft)
    return replace(reading, range_is_for_files="data_range" in args or otherwise.range_is_for_files)


def add_checkpoint(parser: Parser) -> None:
    parser.add_argument("--checkpoint", type=Path, metavar="FILE", help="store finished work here, and resume from it")


def add_shortlist(parser: Parser) -> None:
    parser.add_argument("--shortlist", type=int, metavar="N", help="search only N likely candidates: faster, not exact")


def add_batch(parser: Parser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("-j", "--jobs", "--n-jobs", type=int, default=-1, metavar="N", help="workers (-1: every core)")
    add("--scheduler", metavar="ADDRESS", help="work on the Dask cluster with this scheduler")
    add("--progress", action=argparse.BooleanOptionalAction, help="show a progress bar (on in a terminal)")
    add(
        "--exclude",
        action="append",
        default=[],
        metavar="PATTERN",
        help="pass over such files and folders, as in cache or '*_mask.png'",
    )
    add("--skip-damaged", action="store_true", help="leave out and list what cannot be read")


@contextmanager
def workers_for(args: argparse.Namespace) -> Iterator[Workers]:
    progress = sys.stderr.isatty() if args.progress is None else args.progress
    if args.scheduler is None:
        yield Workers(args.jobs, progress)
        return
    import joblib

    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("--scheduler needs Dask: pip install distributed, or the extra [dask]") from error
    # Dask logs a traceback for each try to reach a lost scheduler.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = Client(args.scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {args.scheduler}: {error}") from None
    with client, joblib.parallel_config(backend="dask"):
        yield Workers(-1, progress)

"""The `modi-fast` command."""

import argparse
import glob
import os
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path

from modi_fast import __version__
from modi_fast._batch.jobs import RESUMING
from modi_fast._cli import classify, cluster, demo, distances, evaluate, index, neighbors, plots
from modi_fast._cli.arguments import Parser

INTERRUPTED = 130


def _say(kind: str, message: object) -> None:
    print(f"modi-fast: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _parser() -> Parser:
    parser = Parser(prog="modi-fast", description="Multicommodity optimal transport distances between images.")
    parser.add_argument("--version", action="version", version=f"modi-fast {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (demo, distances, index, neighbors, classify, cluster, evaluate, plots):
        module.register(commands)
    return parser


def _resuming(args: argparse.Namespace) -> str:
    for name in ("checkpoint", "checkpoint_dir"):
        if getattr(args, name, None):
            return f"Run the same command again to resume from {getattr(args, name)}."
        if name in args:
            return f"With --{name.replace('_', '-')}, the same command would resume where it stopped."
    return "It has no checkpoint to resume from; run it again."


def _matches(path: Path) -> list[Path]:
    """Windows' shells leave wildcards to the program."""
    return [path] if os.path.lexists(path) else sorted(map(Path, glob.glob(str(path)))) or [path]


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(arguments)
    for name, value in vars(args).items():
        if isinstance(value, list) and all(isinstance(each, Path) for each in value):
            setattr(args, name, [found for each in value for found in _matches(each)])
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *rest, **more: _say("warning", message)
            args.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        kept = getattr(args, "checkpoint", None) or getattr(args, "checkpoint_dir", None)
        _say("stopped", f"run the same command again to go on from {kept}" if kept else "interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, ImportError, MemoryError, BrokenExecutor) as error:
        if isinstance(error, OSError) and error.filename is not None:
            _say("error", f"{os.fsdecode(error.filename)}: {error.strerror}")
        else:
            message = str(error).replace(RESUMING, _resuming(args))
            _say("error", message or "out of memory; use a smaller --size or --tau, or a larger --pool")
        return 1
    return 0

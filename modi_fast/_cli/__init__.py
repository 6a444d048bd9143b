"""The `modi-fast` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from modi_fast import __version__
from modi_fast._cli import classify as _classify
from modi_fast._cli import demo as _demo
from modi_fast._cli import distances as _distances
from modi_fast._cli import evaluate as _evaluate
from modi_fast._cli import plots as _plots
from modi_fast._cli.arguments import Parser

INTERRUPTED = 130


def _say(kind: str, message: object) -> None:
    print(f"modi-fast: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _parser() -> Parser:
    parser = Parser(prog="modi-fast", description="Multicommodity optimal transport distances between images.")
    parser.add_argument("--version", action="version", version=f"modi-fast {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (_demo, _distances, _classify, _evaluate, _plots):
        module.register(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(arguments)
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
    except (ValueError, OSError, ImportError, MemoryError) as error:
        if isinstance(error, OSError) and error.filename is not None:
            _say("error", f"{os.fsdecode(error.filename)}: {error.strerror}")
        else:
            _say("error", str(error) or "out of memory; use a smaller --size or --tau, or a larger --pool")
        return 1
    return 0

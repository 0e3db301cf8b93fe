"""Run a command, and turn whatever goes wrong into a short message."""

from __future__ import annotations

import io
import os
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from importlib import import_module

from ..messages import note_of
from .console import Console, tell
from .options import parsed


def main(argv: Sequence[str] | None = None) -> int:
    """Return the exit code: 0 for success, 2 for bad input, 130 when interrupted and 1 for anything else."""
    words = list(sys.argv[1:] if argv is None else argv)
    options = parsed(words)
    options.command_line = shlex.join(["logsurv", *words])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None and threading.current_thread() is threading.main_thread():
        # Unwinding, as for Ctrl-C, removes a half-written draft and stops the workers.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        # NumPy and pandas load only now, so that help and a mistyped flag answer at once.
        from .output import check_outputs

        check_outputs(options)
        command, console = import_module(f".{options.command}", __package__), Console(options.quiet)
        with warnings.catch_warnings():
            warnings.showwarning = console.show_warning
            command.run(options, console)
            sys.stdout.flush()
    except KeyboardInterrupt:
        tell("interrupted")
        return 130
    except BrokenPipeError:
        # The reader has gone, as with "| head". Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        tell(f"error: {error.filename}: {error.strerror}." if error.filename else f"error: {error}")
        return 2
    except (ValueError, ImportError) as error:
        tell(f"error: {note_of(error).worded('command')}")
        return 2
    except MemoryError:
        tell("error: There is not enough memory. Use fewer rows, columns or times.")
        return 1
    except Exception as error:
        if options.traceback:
            raise
        tell(f"error: {type(error).__name__}: {error}. Run it again with --traceback to see where.")
        return 1
    return 0

"""The ``gridgen`` command. Each module of commands imports what is heavy inside its functions."""

from __future__ import annotations

import inspect
import os
import signal
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from gridgen import __version__
from gridgen.cli import (
    boundaries,
    checking,
    clusters,
    compiling,
    deriving,
    evaluating,
    exporting,
    extending,
    importing,
    inspecting,
    interpolating,
    plotting,
    repairing,
    running,
    starting,
    warming,
)
from gridgen.cli.file_kinds import resolved
from gridgen.cli.points import with_settings_joined
from gridgen.errors import GridgenError
from gridgen.jobs.collector import collect_rarely

COMMANDS: dict[str, Callable[..., None]] = {
    "init": starting.init_command,
    "run": running.run_command,
    "resume": running.resume_command,
    "submit": running.submit_command,
    "cancel": running.cancel_command,
    "status": inspecting.status_command,
    "info": inspecting.info_command,
    "verify": inspecting.verify_command,
    "repair": repairing.repair_command,
    "log": inspecting.log_command,
    "extend": extending.extend_command,
    "redo": extending.redo_command,
    "interpolate": interpolating.interpolate_command,
    "export": exporting.export_command,
    "library": exporting.library_command,
    "compile": compiling.compile_command,
    "plot": plotting.plot_command,
    "eval": evaluating.eval_command,
    "check": checking.check_command,
    "import": importing.import_command,
    "derive": deriving.derive_command,
    "boundaries": boundaries.boundaries_command,
    "warm-up": warming.warm_up_command,
    "prepare": clusters.prepare_command,
    "task": clusters.task_command,
    "certificates": clusters.certificates_command,
    "scheduler": clusters.scheduler_command,
    "worker": clusters.worker_command,
}

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridgen {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Grids of Feynman master integrals from their differential equations.

    Exit codes: 0 done, 1 failed or damaged, 2 bad input. Set GRIDGEN_TRACEBACK=1 to see tracebacks.
    """


class _Command(TyperCommand):
    """A command whose options of NAME=VALUE need no quotes round several settings."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        lists = (each for each in self.params if (each.metavar or "").startswith("NAME="))
        return super().parse_args(ctx, with_settings_joined(args, {x for each in lists for x in each.opts}))


def _guarded(name: str, command: Callable[..., None]) -> Callable[..., None]:
    """The command with a check of the kind of file in its first argument, and with errors as messages."""
    first = next(iter(inspect.signature(command).parameters), "")

    @wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            given = arguments.get(first)
            if isinstance(given, str):
                arguments[first] = resolved(name, first, given)
            elif isinstance(given, Path | list):
                for each in given if isinstance(given, list) else [given]:
                    resolved(name, first, str(each))
            command(**arguments)
        except (typer.Exit, typer.Abort, typer.BadParameter, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("GRIDGEN_TRACEBACK"):
                raise
            print(_message(error), file=sys.stderr)
            raise typer.Exit(error.exit_code if isinstance(error, GridgenError) else 1) from None

    return guarded


def _message(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return str(error) or "Stopped."
    if isinstance(error, GridgenError | OSError):
        return f"Error: {error}"
    return (
        f"Internal error: {type(error).__name__}: {error}\n"
        "Please report it, with the traceback that GRIDGEN_TRACEBACK=1 shows."
    )


for _name, _command in COMMANDS.items():
    app.command(_name, cls=_Command)(_guarded(_name, _command))


def main() -> None:
    collect_rarely()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's stop is a Ctrl-C
    app(prog_name="gridgen")

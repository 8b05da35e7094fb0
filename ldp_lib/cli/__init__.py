"""The ``ldp`` command.

Each public module of this package is the subcommand of its name, and defines it as
``command``. Modules import what is slow inside their command, so that ``--help`` is quick.
"""

import atexit
import gc
import io
import pkgutil
import signal
import sys
import threading
import warnings
from difflib import get_close_matches
from functools import partial
from importlib import import_module
from typing import Any

import click

from ldp_lib.cli._terminal import printable, warn

_FIRST = ["example", "init", "plan", "run", "design", "randomize", "estimate"]


class BadInput(click.ClickException):
    """A message on standard error, and exit status 2."""

    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        found = [m.name for m in pkgutil.iter_modules(__path__) if m.name[0] != "_"]
        return [n for n in _FIRST if n in found] + sorted(set(found) - set(_FIRST))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        names = self.list_commands(ctx)
        if cmd_name in names:
            command = import_module(f"{__name__}.{cmd_name}").command
            command.name = cmd_name
            return command
        for close in [] if ctx.resilient_parsing else get_close_matches(cmd_name, names, 1):
            ctx.fail(f"No such command {cmd_name!r}. Did you mean {close!r}?")
        return None

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page has no ε
            sys.stdout.reconfigure(errors="backslashreplace")
        # A polite kill unwinds as Ctrl-C does, so that it too leaves no partial file.
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, before))
        _spare_the_collector(ctx)
        ctx.with_resource(warnings.catch_warnings(action="default", category=UserWarning))
        warnings.showwarning = warn  # type: ignore[assignment]
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # as in `ldp run ... | head`, which click ends quietly
            raise
        except (ValueError, TypeError, OSError) as error:
            message = str(error)
            if isinstance(error, OSError) and error.filename and error.strerror:
                message = f"{error.filename}: {error.strerror}"
            raise BadInput(printable(message, keep="\n")) from error
        except ModuleNotFoundError as error:
            if str(error.name).split(".")[0] not in ("IPython", "papermill", "ipykernel"):
                raise
            raise BadInput(
                'this needs the notebooks extra: pip install ".[notebooks]"'
            ) from None
        except MemoryError as error:
            raise BadInput("there is not enough memory: try a smaller study") from error
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(130)


def _spare_the_collector(ctx: click.Context) -> None:
    """Look for garbage less often, and not at exit: among SciPy's objects, that takes 0.2 s."""
    ctx.call_on_close(partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ldp-lib")
def main() -> None:
    """Means, models and queries from one locally private message per person.

    A study is a small public file that says what to estimate, from which columns and at
    what privacy budget.

    \b
    Examples:
      ldp example mean                  write mean.toml and mean.csv
      ldp run mean.toml mean.csv        simulate the devices and the server
      ldp init staff.xlsx -o my.toml    start a study of your own table
    """

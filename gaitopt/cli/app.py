"""The `gaitopt` program: gathers the commands and turns errors into messages and exit codes."""

import functools
import importlib
import io
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from gaitopt import __version__
from gaitopt.activity import ANNOUNCER, DISPLAY
from gaitopt.cli.activity_display import ActivityDisplay
from gaitopt.cli.light_install import explaining_missing_libraries
from gaitopt.cli.output import only_json_on_stdout, print_stderr
from gaitopt.errors import GaitoptError, InputError

# In the order of the help page. Each is the function of its name in cli/commands/<name>.py.
COMMANDS = {
    "Search": ("init", "model", "run", "status", "resume", "slurm", "ui"),
    "Results": ("simulate", "view", "compare", "families", "export"),
    "Gaits without a search": ("design", "rectilinear", "hormones"),
    "Hardware": ("firmware", "ports", "calibrate", "play", "tune", "fit"),
}


class Program(TyperGroup):
    """The top-level help page, which groups the commands by topic."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        topics: dict[str | None, list[tuple[str, str]]] = {}
        width = max(map(len, self.commands))
        for name, command in self.commands.items():
            assert isinstance(command, TyperCommand)
            row = (name.ljust(width), command.short_help or "")
            topics.setdefault(command.rich_help_panel, []).append(row)
        for topic, rows in topics.items():
            with formatter.section(topic):
                formatter.write_dl(rows)


class Command(TyperCommand):
    """A command's help page, which lists arguments and options separately."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.params if isinstance(each, TyperArgument)]
        return [
            *(f"{a.metavar}" if a.required else f"[{a.metavar}]" for a in arguments),
            "[OPTIONS]",
        ]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments, options = [], []
        for each in self.get_params(ctx):
            if isinstance(each, TyperArgument):
                arguments.append((each.metavar, each.help))
            else:
                options.append(each.get_help_record(ctx))
        for title, rows in (("Arguments", arguments), ("Options", options)):
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _with_reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that its activities, warnings and errors are shown on stderr."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        token = DISPLAY.set(ActivityDisplay())
        announcer_token = ANNOUNCER.set(print_stderr)
        try:
            stdout = only_json_on_stdout() if kwargs.get("json") else nullcontext()
            with warnings.catch_warnings(), stdout, explaining_missing_libraries(command.__name__):
                warnings.showwarning = lambda message, *_, **__: print_stderr(f"warning: {message}")
                command(*args, **kwargs)
        except BrokenPipeError:
            raise
        except (GaitoptError, OSError) as error:
            print_stderr(f"error: {error}")
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except KeyboardInterrupt:
            print_stderr("interrupted")
            raise typer.Exit(1) from None
        finally:
            DISPLAY.reset(token)
            ANNOUNCER.reset(announcer_token)

    return run


def _print_version(requested: bool) -> None:
    if requested:
        print(f"gaitopt {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find, verify and play gaits for modular robots.

    \b
    Examples:
      gaitopt run snake
      gaitopt init my-snake
      gaitopt play --help
    """


def build_app() -> typer.Typer:
    """Build the Typer application with every command in `COMMANDS`."""
    app = typer.Typer(
        cls=Program,
        callback=_options,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for topic, names in COMMANDS.items():
        for name in names:
            command = getattr(importlib.import_module(f"gaitopt.cli.commands.{name}"), name)
            summary = (command.__doc__ or "").partition("\n")[0]
            app.command(cls=Command, short_help=summary, rich_help_panel=topic)(
                _with_reporting(command)
            )
    return app


def main() -> None:
    """The entry point of the `gaitopt` program."""
    # gaitopt's matrices are tiny: a BLAS thread pool only slows the start and burns idle CPU.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
        # A name that the terminal's code page lacks must not cost the result.
        sys.stdout.reconfigure(errors="replace")
    build_app()(prog_name="gaitopt")

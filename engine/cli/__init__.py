"""The command line. Each command is a module that registers its flags and runs itself."""

import argparse
import re
import sys
import warnings
from collections.abc import Sequence

import engine
from engine.cli import fit_command, simulate_command, subgroups_command
from engine.cli.app_command import start_app
from engine.cli.terminal import show, tell

COMMANDS = (fit_command, subgroups_command, simulate_command)
STREAMLIT_OPTION = re.compile(r"--\w+\.\w+")  # such as --server.port


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0, 2 for bad input, or 130 if interrupted."""
    engine.use_plain_signs()
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    if not arguments or STREAMLIT_OPTION.match(arguments[0]):
        return start_app(arguments)
    try:
        flags = _parse(arguments)
        with warnings.catch_warnings():  # each is among the notes too
            warnings.simplefilter("ignore", engine.DataWarning)
            warnings.simplefilter("ignore", engine.ConvergenceWarning)
            flags.run(flags)
    except (engine.InputError, OSError) as error:
        tell(f"Error: {error}")
        return 2
    except KeyboardInterrupt:
        tell("Interrupted.")
        return 130
    return 0


def _parse(arguments: list[str]) -> argparse.Namespace:
    try:
        return _parser().parse_args(arguments)
    finally:  # what argparse printed may be waiting for a pipe that is closed
        show("", end="")
        tell("", end="")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stratalens",
        description="Find which effects differ between strata. With no command, start the app.",
    )
    parser.add_argument("--version", action="version", version=f"StrataLens {engine.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        command.register(commands)
    return parser

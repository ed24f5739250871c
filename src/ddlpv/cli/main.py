"""Dispatch to a sub-command, and turn a refusal into one message.

A sub-command's module has `add_arguments(parser)` and `run(arguments) -> None`. Only the module
that was asked for is imported, so that `ddlpv --help` is quick.
"""

from __future__ import annotations

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from ddlpv.errors import Error
from ddlpv.settings import refuse_unknown

COMMANDS = {
    "demo": "learn a simulated disc, stand it up, and write a report",
    "synthesize": "design a controller from a log: a table or a ROS bag",
    "pid": "give certified PID gains to paste, or judge the gains that you have",
    "inspect": "say what is in a recording, and whether it is good enough",
    "verify": "check a controller's certificate, and whether new data still fits it",
    "simulate": "try a controller on the plants that it is certified for, or on a disc",
    "export": "write a controller as C, for a microcontroller",
    "up": "start the ROS 2 nodes, without ros2 launch",
    "learn": "on running nodes: excite the rig, record it, and design a controller",
    "move": "on running nodes: give the controller new set-points",
    "report": "draw a recorded run as one HTML page",
    "emulate": "emulate a board, to rehearse without hardware",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see '{self.prog} --help'\n")


def _overview() -> str:
    rows = "\n".join(f"  {name:<12}{summary}" for name, summary in COMMANDS.items())
    return (
        "usage: ddlpv COMMAND [options]\n\n"
        "Design a controller from a log of your rig, with a checked proof of stability.\n\n"
        f"commands:\n{rows}\n\n'ddlpv COMMAND --help' gives a command's options."
    )


def _dispatch(name: str, rest: Sequence[str]) -> None:
    refuse_unknown([name], COMMANDS, "command")
    command = importlib.import_module(f"ddlpv.cli.{name}")
    parser = _Parser(prog=f"ddlpv {name}", description=COMMANDS[name], allow_abbrev=False)
    command.add_arguments(parser)
    arguments, extra = parser.parse_known_args(rest)
    if extra:
        flags = [word.split("=")[0] for word in extra if word.startswith("--")]
        refuse_unknown(flags, parser._option_string_actions, "option")
        parser.error(f"unexpected argument '{extra[0]}'")
    arguments.command_line = ["ddlpv", name, *rest]
    command.run(arguments)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    # The matrices are small: threads would gain nothing, and take the loop's cores as they spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        if not words or words[0] in ("-h", "--help"):
            print(_overview())
        elif words[0] == "--version":
            from importlib.metadata import version

            print("ddlpv", version("ddlpv"))
        else:
            _dispatch(words[0], words[1:])
    except Error as error:
        print(f"ddlpv: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("ddlpv: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0

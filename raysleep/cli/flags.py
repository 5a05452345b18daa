"""A command's flags and their help, made from the public function that it calls.

The function's signature gives the flags, their types and their defaults, and its docstring gives
their help. Both are read from its source, since importing it would make `--help` wait for torch.
"""

import ast
import inspect
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Annotated, Any

import typer

Command = Callable[..., None]


@dataclass(frozen=True)
class Flag:
    """How the command line differs from Python for one argument.

    Attributes:
        metavar: Stands for the value in the help.
        names: Its spellings. Default: the argument's name, with hyphens.
        repeats: Whether it may be given several times, to make a list.
        is_required: Whether it must be given although the function has a default.
    """

    metavar: str | None = None
    names: tuple[str, ...] = ()
    repeats: bool = False
    is_required: bool = False


USUAL = {
    "band": Flag("LOW HIGH"),
    "channels": Flag("NAME", ("--channel",), repeats=True),
    "data": Flag("STORE", repeats=True),
    "other_people": Flag(names=("--other-subjects", "--other-people")),
    "out": Flag("FOLDER"),
    "people": Flag(names=("--subjects", "--people")),
    "ready": Flag("NAME", repeats=True),
    "set": Flag("KEY=VALUE", repeats=True),
    "stages": Flag("W,N3"),
    "subjects": Flag(names=("--subjects", "--people")),
    "test_data": Flag("STORE"),
    "trim_wake": Flag("MINUTES"),
    "workers_per_trial": Flag(names=("--workers-per-trial", "--workers")),
    "workspace": Flag("FOLDER"),
}
TYPES = {"int": int, "float": float, "bool": bool, "tuple[float, float]": tuple[float, float]}
"""By annotation, without its None. Any other value is text."""
PYTHON_ONLY = " In Python,"
"""Begins the part of an argument's description that the help leaves out."""


def flags_of(function: str, *positional: str, **own: Flag) -> Callable[[Command], Command]:
    """Give a command, which takes `**arguments`, the arguments of `raysleep.<function>`.

    Args:
        function: The public function's name.
        positional: The arguments that take no flag.
        own: Where this command differs from `USUAL`.
    """
    source = (files("raysleep.api") / f"{function}.py").read_text("utf-8")
    definition = next(n for n in ast.parse(source).body if getattr(n, "name", "") == function)
    assert isinstance(definition, ast.FunctionDef)
    arguments = list(_arguments(definition.args))
    flags = {name: own.get(name, USUAL.get(name, Flag())) for name, _, _ in arguments}
    spelled = {n: (f.names or (f"--{n.replace('_', '-')}",)) for n, f in flags.items()}
    spelled |= {name: (name.upper(),) for name in positional}

    def in_words(text: str) -> str:
        text = " ".join(text.split()).partition(PYTHON_ONLY)[0]
        return re.sub(r"`([^`]*)`", lambda word: spelled.get(word[1], [word[1]])[0], text)

    about, _, sections = (ast.get_docstring(definition) or "").partition("\n\nArgs:\n")
    described = dict(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", sections, re.MULTILINE))
    parameters = []
    for name, annotation, default in arguments:
        flag, text = flags[name], in_words(described[name])
        kind: Any = (
            list[str] if flag.repeats else TYPES.get(annotation.removesuffix(" | None"), str)
        )
        if name in positional:
            declared = typer.Argument(help=text)
        else:
            # A switch that is on by default gets Typer's own pair of names, as in --no-mlflow.
            names = () if default is True else spelled[name]
            text += " Repeat it for several." if flag.repeats else ""
            declared = typer.Option(*names, metavar=flag.metavar, help=text)
        parameters.append(
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=inspect.Parameter.empty if flag.is_required else default,
                annotation=Annotated[kind, declared],
            )
        )

    def declare(command: Command) -> Command:
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__doc__ = "\n\n".join(map(in_words, about.split("\n\n")))
        return command

    return declare


def _arguments(signature: ast.arguments) -> Iterator[tuple[str, str, Any]]:
    """Each argument's name, annotation and default. An empty tuple's is None."""
    without_default = [None] * (len(signature.args) - len(signature.defaults))
    defaults = [*without_default, *signature.defaults, *signature.kw_defaults]
    for argument, node in zip([*signature.args, *signature.kwonlyargs], defaults, strict=True):
        default = inspect.Parameter.empty if node is None else ast.literal_eval(node)
        annotation = ast.unparse(argument.annotation) if argument.annotation else ""
        yield argument.arg, annotation, None if default == () else default


# For the commands that call no public function.
WorkspaceFlag = Annotated[
    str | None,
    typer.Option(
        metavar="FOLDER",
        help="Keep results in this folder. Default: RAYSLEEP_HOME, else ~/raysleep_results.",
    ),
]

"""What the command line of every command has in common: `--version`, and help in plain words."""

import re
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from coda_runtime import __version__

VALUE_NAMES = {"bool": "", "int": "N", "float": "N", "path": "PATH", "str": "TEXT"}


def new_app(description: str | None = None) -> typer.Typer:
    return _App(cls=_Group, help=description, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"CODA {__version__}")
        raise typer.Exit


def _version_option() -> Any:
    """Typer makes options only from a function's signature."""
    option = typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")

    def holder(version: Annotated[bool, option] = False) -> None: ...

    app = typer.Typer(add_completion=False)
    app.command()(holder)
    (made,) = typer.main.get_command(app).params
    made.expose_value = False
    return made


def _in_plain_words(parameter: Any, shown: str | None) -> str | None:
    if parameter.param_type_name == "argument":
        return None
    kind = re.fullmatch(r"<(?:list\[)?(.*?)\]?>", shown or "")
    return VALUE_NAMES.get(kind[1].lower().split()[0], kind[1]) if kind else shown


class _Plain:
    """Mixed into a command or a group."""

    params: list[Any]

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.params.append(_version_option())

    def format_help(self, ctx: Any, formatter: Any) -> None:
        for parameter in ctx.command.get_params(ctx):
            if show := getattr(parameter, "display_type_rich", None):  # older Typers show no Python types
                shown = _in_plain_words(parameter, show(ctx))
                parameter.display_type_rich = lambda ctx, shown=shown: shown
        super().format_help(ctx, formatter)  # type: ignore[misc]


class _Command(_Plain, TyperCommand): ...


class _Group(_Plain, TyperGroup): ...


class _App(typer.Typer):
    def command(self, *arguments: Any, **options: Any) -> Any:
        return super().command(*arguments, cls=_Command, **options)

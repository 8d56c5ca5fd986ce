"""The option `--language`, which overrides the setting for one command and the processes that it starts."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from typing import Annotated, Any

import typer

from sse_indices.environment.workspace import LANGUAGE_VARIABLE, Workspace
from sse_indices.reports.language import Translator, translator

_WRITE_FOR_CLIENTS = ("run", "demo", "export", "report", "test_alert")


class Language(StrEnum):
    EN = "en"
    ZH = "zh"


_LANGUAGE = inspect.Parameter(
    "language",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        Language | None, typer.Option(help="Of what goes to clients. Default: the setting `language`.")
    ],
)


def with_language_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give `--language` to a command that prints a table or writes for clients."""
    signature = inspect.signature(command, eval_str=True)
    if "output" not in signature.parameters and command.__name__ not in _WRITE_FOR_CLIENTS:
        return command

    @wraps(command)
    def in_language(*, language: Language | None, **options: Any) -> Any:
        if language is None:
            return command(**options)
        before, os.environ[LANGUAGE_VARIABLE] = os.environ.get(LANGUAGE_VARIABLE, ""), language
        try:
            return command(**options)
        finally:
            os.environ[LANGUAGE_VARIABLE] = before

    parameters = [*signature.parameters.values(), _LANGUAGE]
    vars(in_language)["__signature__"] = signature.replace(parameters=parameters)
    return in_language


def chosen_translator() -> Translator:
    return translator(Workspace.from_environment().settings.language)

"""What rtops declares: its commands, flags, settings and Python names."""

import inspect
from dataclasses import fields
from typing import get_args

from pydantic import BaseModel
from typer.main import get_command

import forecasts
import rtops
from forecasts import registry
from rtops.cli.main import application
from rtops.settings import Settings


def commands_and_flags(command=None, path="rtops"):
    command = command or get_command(application())
    yield f"command {path}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for position, argument in enumerate(arguments, 1):
        yield f"command {path} argument {position}"
        if not argument.required:
            yield f"command {path} argument {position} is optional"
    for option in (each for each in command.params if each.param_type_name == "option"):
        for flag in option.opts:
            yield f"command {path} {flag}" + ("" if option.is_flag else " VALUE")
            if not option.required:
                yield f"command {path} {flag} is optional"
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands_and_flags(inner, f"{path} {name}")


def settings(model=Settings, path=""):
    for name, field in model.model_fields.items():
        yield f"setting {path}{name}"
        if isinstance(field.default, BaseModel):
            yield from settings(type(field.default), f"{path}{name}.")
        yield from (f"setting {path}{name} takes {choice}" for choice in _choices(field.annotation))


def python_names():
    for module in (rtops, forecasts):
        for name in module.__all__:
            yield f"python {module.__name__}.{name}"
            if inspect.isfunction(found := getattr(module, name)):
                yield from _parameters(f"{module.__name__}.{name}", found)
    for record in (forecasts.History, forecasts.Forecast):
        yield from _parameters(f"forecasts.{record.__name__}", record)
        yield from (f"python forecasts.{record.__name__}.{name}" for name in dir(record) if name[0] != "_")
    for name, target in registry.BUILT_IN.items():
        yield f"forecaster {name} is {target}, a {type(registry.load(target)).__name__}"
    for error in (rtops.InputError, rtops.SolverError, rtops.StoreError):
        yield f"python rtops.{error.__name__} is a {error.__base__.__name__} with exit code {error.exit_code}"
    yield from (f"python fault.{field.name}" for field in fields(rtops.InputError("cause").faults[0]))


def _choices(annotation):
    for argument in get_args(annotation):
        yield from [argument] if isinstance(argument, str) else _choices(argument)


def _parameters(label, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        place = f"at {position}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else parameter.kind.description
        yield f"python {label}({parameter.name}) {place}"
        if parameter.default is not parameter.empty:
            yield f"python {label}({parameter.name}) is optional"

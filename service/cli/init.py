"""``caudal init``."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from caudal.errors import CaudalError
from service.cli.output import say
from service.cli.service_options import DEFAULT_CONFIG


def init(config: Annotated[Path, typer.Option("--config", "-c", help="The file to write.")] = DEFAULT_CONFIG) -> None:
    """Write a commented configuration to start from."""
    try:
        with config.open("xb") as file:
            file.write(files("service").joinpath("caudal.example.toml").read_bytes())
    except FileExistsError:
        raise CaudalError(f"{config} already exists; edit it, or name another file with --config") from None
    flag = "" if config == DEFAULT_CONFIG else f" --config {config}"
    say(f"Wrote {config}. Point its `path` at your record, then start the service: caudal serve{flag}")

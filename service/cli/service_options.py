"""The options shared by the commands that work on the service."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_CONFIG = Path("caudal.toml")

ConfigFile = Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")]
Host = Annotated[str | None, typer.Option(help="The address to listen on.", show_default="CAUDAL_HOST, or 127.0.0.1")]
Port = Annotated[int | None, typer.Option(min=1, max=65535, help="The port.", show_default="CAUDAL_PORT, or 8000")]

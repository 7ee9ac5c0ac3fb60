"""`stress`."""

import typer

app = typer.Typer()

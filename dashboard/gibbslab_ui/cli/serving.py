"""`gibbslab serve`."""

import click

from .results import Subcommand, scheduler_option


@click.command(cls=Subcommand)
@click.argument("file", required=False, metavar="[FILE_OR_EXAMPLE]")
@click.option("--port", type=click.IntRange(0, 65535), default=5006, show_default=True)
@click.option("--address", default="localhost", show_default=True, help="The address to listen on.")
@click.option("--browser/--no-browser", default=True, help="Open the page in a browser.")
@scheduler_option
def serve(file: str | None, port: int, address: str, browser: bool, scheduler: str | None) -> None:
    """Open the dashboard."""
    from .. import server

    server.serve(file, port, browser, address, scheduler)

"""`gibbslab serve`."""

import click

from .command import Subcommand
from .options import Options
from .results import scheduler_option


@click.command(cls=Subcommand)
@click.argument("file", required=False, metavar="[FILE_OR_EXAMPLE]")
@click.option("--port", type=click.IntRange(0, 65535), default=5006, show_default=True)
@click.option("--address", default="localhost", show_default=True, help="The address to listen on.")
@click.option("--browser/--no-browser", default=True, help="Open the page in a browser.")
@click.option(
    "--allow-origin",
    multiple=True,
    metavar="HOST[:PORT]",
    help="Another name by which browsers ask for the page, such as a proxy's. Repeatable.",
)
@scheduler_option
def serve(options: Options) -> None:
    """Open the dashboard."""
    from .. import server

    server.serve(*(options[name] for name in ("file", "port", "browser", "address", "scheduler", "allow_origin")))

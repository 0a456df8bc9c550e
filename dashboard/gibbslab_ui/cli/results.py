"""Where results go, and what runs the work."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import pandas as pd

import gibbslab as gl

from ..cluster import connect
from .options import Options, flag, options_under, together

_NOT_CSV = {".xlsx", ".xls", ".ods", ".parquet", ".json", ".html", ".htm", ".png", ".jpg", ".svg", ".pdf", ".gibbs"}
_output_option, _work_option = options_under("Output"), options_under("Running")


def checked_target(context: click.Context, option: click.Parameter, path: str | None) -> str | None:
    """A file that cannot be written is refused before the work, and not after it."""
    if path not in (None, "-"):
        if not Path(path).resolve().parent.is_dir():
            raise click.BadParameter(f"the folder {Path(path).parent} does not exist.")
        if option.name == "plot" and not path.lower().endswith((".html", ".htm")):
            raise click.BadParameter("a plot is a web page, so its name must end in .html.")
        if option.name == "save" and not path.lower().endswith(".gibbs"):
            raise click.BadParameter("a saved fit's name must end in .gibbs.")
        saves = context.command.name == "fit" and path.lower().endswith(".gibbs")
        if option.name == "out" and (suffix := Path(path).suffix.lower()) in _NOT_CSV and not saves:
            raise click.BadParameter(f"the table is written as CSV, not {suffix}. For a picture, use --plot FILE.html.")
    return None if path == "-" else path


def target_option(*names: str, help: str) -> Any:
    return _output_option(*names, type=click.Path(dir_okay=False, writable=True), callback=checked_target, help=help)


output_options = together(
    target_option("--out", "-o", help="Write the table to this CSV file, and not to standard output."),
    target_option("--plot", help="Draw the result in this HTML file, which opens offline."),
)
scheduler_option = _work_option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
seed_options = together(
    _work_option(
        "--seed", "--rng", type=click.IntRange(0), metavar="N", default=0, show_default=True, help="The random seed."
    ),
    _work_option("--progress/--no-progress", default=None, help="Show a bar. By default, only in a terminal."),
)
work_options = together(seed_options, scheduler_option)
level_option = click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.95,
    show_default=True,
    metavar="LEVEL",
    help="The confidence level.",
)


@contextmanager
def executor_for(options: Options) -> Iterator[Any]:
    """A client of the `--scheduler`, or None for local threads."""
    if options["scheduler"] is None:
        yield None
    else:
        with connect(options["scheduler"]) as client:
            yield client


def say(words: str, notes: Iterable[str] = ()) -> None:
    for line in (words, *(f"Note: {note}" for note in notes)):
        if line:
            click.echo(line, err=True)


def deliver(result: Any, table: Any, options: Options) -> None:
    """Write `table`, which may also be text, and draw `result` if a plot was asked for."""
    if isinstance(table, pd.DataFrame) and any(table.index.names):
        table = table.reset_index()
    if isinstance(table, str):
        with click.open_file(options["out"] or "-", "w", encoding="utf-8") as file:
            click.echo(table, file)
    elif options["out"]:
        gl.write_csv(table, options["out"])
    else:
        click.echo(gl.write_csv(table), nl=False)
    if options["plot"]:
        import holoviews

        import gibbslab_ui

        holoviews.save(gibbslab_ui.plot(result), options["plot"], fmt="html", backend="bokeh", resources="inline")


def protect_inputs(options: Options) -> None:
    """Refuse to write over a file that is being read."""
    read = [*options.get("sources", ()), options.get("window"), options.get("checkpoint")]
    read += [text.partition("=")[2] or text for text in options.get("covariate", ())]
    taken = {Path(name).resolve() for name in read if name and len(name) < 1000}
    for name in ("out", "plot", "save"):
        if options.get(name):
            if (path := Path(options[name]).resolve()) in taken:
                raise gl.InputError(f"--{name} would write over {options[name]}, which is in use. Name another file.")
            taken.add(path)


class Subcommand(click.Command):
    """A command that reads and writes files."""

    def invoke(self, ctx: click.Context) -> Any:
        protect_inputs(ctx.params)
        try:
            return super().invoke(ctx)
        except (gl.InputError, gl.UnstableModelError) as error:
            raise click.ClickException(self._in_shell_terms(str(error))) from None

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        parts: dict[str, list[tuple[str, str]]] = {"Options": []}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                parts.setdefault(getattr(option, "heading", "Options"), []).append(record)
        for heading, records in parts.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=26)

    def _in_shell_terms(self, message: str) -> str:
        """The library's messages name keywords, such as `where=`. Add the options that stand for them."""
        options = {name for option in self.params for name in option.opts}
        words = re.findall(r"\b([a-z_]+)=", re.sub(r"\b[A-Z]\w+\(.*?\)", "", message))  # not an example model's
        named = dict.fromkeys([*map(flag, words), *["--samples"] * ("read_samples" in message)])
        known = [option for option in named if option in options]
        return f"{message} In the shell: {', '.join(known)}." if known else message

"""Progress reports, which are also where long work can be cancelled."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[float], None]
Progress = Callable[[float, str], object] | bool | None
"""None shows a bar in a terminal or notebook, True anywhere, and False never. A function is called with the
fraction done and a label; whatever it raises, such as `Cancelled`, stops the work."""


@contextmanager
def reporting(progress: Progress, label: str) -> Iterator[Report]:
    """Turn a user's `progress` argument into a function of the fraction done."""
    if callable(progress):

        def report(fraction: float) -> None:
            progress(fraction, label)

        report(0.0)
        yield report
        report(1.0)
    elif progress or (progress is None and (sys.stderr.isatty() or "ipykernel" in sys.modules)):
        from tqdm import tqdm

        shape = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        with tqdm(total=1.0, desc=label, delay=0 if progress else 1, leave=False, bar_format=shape) as bar:
            yield lambda fraction: bar.update(min(fraction, 1.0) - bar.n)
    else:
        yield silent


def explain_wait(words: str, again: bool = False) -> None:
    """Say on the "gibbslab" log why nothing seems to happen. What is said `again` is for a page, and is not printed."""
    logging.getLogger("gibbslab").log(logging.INFO if again else logging.WARNING, words, extra={"wait": True})


def silent(fraction: float) -> None:
    """A report that goes nowhere."""


def stage(report: Report, start: float, end: float) -> Report:
    """The report for a step that takes up `start` to `end` of the whole."""
    return lambda fraction: report(start + fraction * (end - start))

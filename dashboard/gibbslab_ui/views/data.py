"""The Data page."""

import functools
from typing import Any

import panel as pn

from .. import markup
from ..loading import TEXT_OPTIONS
from . import parts
from .outline import WindowCard
from .page import Page

_NONE, _AUTOMATIC, _OVERLAY = "(none)", "(automatic)", "(overlay them as one)"
_COLUMNS = {
    "x": ("x", "The column of x coordinates."),
    "y": ("y", "The column of y coordinates."),
    "z": ("z", "The column of depths or heights, for a pattern in 3-D."),
    "type": ("Type", "The column of species or cell types. Each pair of types gets its own curve."),
    "by": ("Sample", "The column that tells images, plots or times apart. Each is mapped in its own window."),
}
_TEXTS = {
    "unit": ("Unit", "The unit of the coordinates, such as m or µm. “degrees” means longitude and latitude."),
    "sheet": ("Sheet", "Which sheet of a workbook, layer of a GeoPackage or file in a zip."),
    "separator": ("Separator", "What stands between columns, such as ; or a comma."),
    "decimal": ("Decimal mark", "A point or a comma."),
    "encoding": ("Encoding", "How the text is encoded, such as utf-8 or cp1252."),
}


class DataPage(Page):
    title = "Data"
    question = "Did it read my file right?"
    lead = "Check the points, the columns they came from, and the window: the area in which you looked for them."
    follows = ("recipe", "inspection", "data", "sample")

    def build(self) -> list[Any]:
        watch = self.inputs.watch
        self._columns = {
            name: watch(parts.control(pn.widgets.Select, *words), functools.partial(self._column_chosen, name))
            for name, words in _COLUMNS.items()
        }
        self._texts = {
            name: watch(
                parts.control(pn.widgets.TextInput, *words, placeholder="automatic"),
                functools.partial(self._text_typed, name),
            )
            for name, words in _TEXTS.items()
        }
        self._where = parts.control(pn.widgets.Select, "Keep only rows where", "Leave out rows, such as dead trees.")
        self._equals = parts.control(pn.widgets.TextInput, "is", "A value, or several with commas between them.")
        for widget in (self._where, self._equals):
            watch(widget, self._filter_changed)
        unit, *rare = self._texts.values()
        self._file = parts.stack(
            parts.Text(markup.heading("Columns", "Which column holds what. Change any that are wrong or missing.")),
            parts.columns(*self._columns.values(), unit, narrowest=125),
            parts.folded(
                "Filter rows, and how the file is written",
                parts.columns(self._where, self._equals, *rare, narrowest=150),
            ),
        )
        self._pooled = watch(parts.control(pn.widgets.Checkbox, "Pool the types as one"), self._revise("pooled"))
        self._types, self._samples = (watch(parts.checklist(), self._revise(name)) for name in ("types", "samples"))
        self._types_help = parts.Text()
        self._type_box = parts.stack(self._types_help, self._types, self._pooled, gap=6, css_classes=["types"])
        samples_help = parts.Text(markup.heading("Samples", "The ticked ones are fitted together, with one φ."))
        self._sample_box = parts.stack(samples_help, self._samples, gap=6, css_classes=["samples"])
        self._about, self._preview, self._notes = parts.Text(), parts.Text(css_classes=["preview"]), parts.Text()
        self._window = WindowCard(self.state)
        settings = parts.card(self._about, self._file, self._type_box, self._sample_box, self._preview, gap=14)
        return [parts.columns(self._window, settings), self._notes]

    def refresh(self) -> None:
        recipe, found, data = self.state.recipe, self.state.inspection, self.state.data
        current = self.state.has_read()
        self._window.refresh()
        self._file.visible = recipe is not None and recipe.is_table
        if self._file.visible:
            self._show_columns(recipe, found)
        self._type_box.visible = current and len(data.types) > 1
        self._sample_box.visible = current and len(data.found) > 1
        if current:
            self._show_choices(data)
        about = recipe.about if recipe else ""
        self._about.write(markup.heading(recipe.title, about) if recipe else "")
        if found is not None:
            taken = [widget.value for widget in self._columns.values()] + found.samples * ("by" not in recipe.options)
            self._preview.write(markup.heading("First rows") + markup.table(found.table.head(6), taken=taken, digits=9))
        else:
            rows = data.sample(self.state.sample).to_frame().head(6) if current else None
            self._preview.write(markup.heading("First points") + markup.table(rows, digits=7) if current else "")
        self._notes.write(markup.notes(data.notes if current else ()))

    def _show_columns(self, recipe: Any, found: Any) -> None:
        names, options = [] if found is None else [str(name) for name in found.table.columns], recipe.options
        guesses = {name: getattr(found, name, None) for name in ("x", "y", "z", "unit")}
        for name, widget in self._columns.items():
            unset = [_NONE]
            if name == "by":
                several = found is not None and found.samples
                unset = [f"{' + '.join(found.samples)} {_AUTOMATIC}", _OVERLAY] if several else unset
            value = _OVERLAY if name == "by" and options.get("overlay") else options.get(name, guesses.get(name))
            self.inputs.set(widget, options=unset + names, value=value if value in unset + names else unset[0])
        for name, widget in self._texts.items():
            self.inputs.set(widget, value=options.get(name) or "", placeholder=guesses.get(name) or "automatic")
        column, values = next(iter((options.get("where") or {self._where.value: []}).items()))
        self.inputs.set(self._where, options=[_NONE, *names], value=column if column in names else _NONE)
        self.inputs.set(self._equals, value=", ".join(values))

    def _show_choices(self, data: Any) -> None:
        recipe = data.recipe
        self._types_help.write(markup.heading("Types", "Untick those to leave out."))
        self.inputs.set(self._pooled, value=bool(recipe.pooled))
        for widget, names, kept in (self._types, data.types, recipe.types), (self._samples, data.found, recipe.samples):
            self.inputs.set(widget, options={str(name): name for name in names}, value=list(kept or names))

    def _column_chosen(self, name: str, column: str) -> None:
        options = dict(self.state.recipe.options)
        if name in "xyz":
            # The reader takes the three together: x and y alone mean a flat map.
            axes = {axis: self._columns[axis].value for axis in "xyz"}
            options |= {axis: None if value == _NONE else value for axis, value in axes.items()}
            self.state.revise(options=options, window=None if name == "z" else self.state.recipe.window)
        elif name == "type":
            self.state.revise(options=options | {"type": None if column == _NONE else column}, types=(), pooled=False)
        else:
            options = {key: value for key, value in options.items() if key not in ("by", "overlay")}
            if column != self._columns["by"].options[0]:
                options |= {"overlay": True} if column == _OVERLAY else {"by": column}
            self.state.revise(options=options, samples=())

    def _text_typed(self, name: str, text: str) -> None:
        options = dict(self.state.recipe.options)
        if name in TEXT_OPTIONS:  # the columns may now be other ones
            options = {key: value for key, value in options.items() if key in _TEXTS}
        self.state.revise(options=options | {name: text.strip().replace("\\t", "\t") or None}, types=(), samples=())

    def _filter_changed(self, value: str) -> None:
        values = [value.strip() for value in self._equals.value.split(",") if value.strip()]
        where = {self._where.value: values} if values and self._where.value != _NONE else None
        if where != self.state.recipe.options.get("where"):
            self.state.revise(options={**self.state.recipe.options, "where": where}, types=(), samples=())

    def _revise(self, name: str) -> Any:
        def revise(value: Any) -> None:
            if isinstance(value, list):
                if not value:  # on the way to ticking another
                    return
                value = () if len(value) == len(getattr(self, f"_{name}").options) else tuple(value)
            self.state.revise(**{name: value})

        return revise

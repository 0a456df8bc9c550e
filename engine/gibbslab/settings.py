"""The base of models and estimators: parameters that describe themselves and refuse bad values."""

import copy
import math
import re
from typing import Any, Self

import numpy as np
import param

from .errors import InputError


class Settings(param.Parameterized):
    """Widgets, command-line options and generated code are all made from the parameters of these classes.

    A parameter with a negative `precedence` has no widget; one with a `precedence` of 1 or more is rarely needed.
    """

    __abstract = True

    def __init__(self, **values: Any) -> None:
        known = [name for name in type(self).param if name != "name"]
        if unknown := sorted(set(values) - set(known)):
            raise InputError(f"{type(self).__name__} has no setting {unknown[0]!r}. It takes: {', '.join(known)}.")
        values = {name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()}
        for name, value in values.items():
            if isinstance(value, float) and not math.isfinite(value):
                raise InputError(f"{type(self).__name__}'s {name} must be a finite number, not {value}.")
        try:
            super().__init__(**values)
        except (ValueError, TypeError) as error:
            for name, value in values.items():
                if re.search(rf"[.']{name}'", str(error)) and (wanted := _wanted(type(self).param[name])):
                    raise InputError(f"{type(self).__name__}'s {name} must be {wanted}, not {value!r}.") from None
            raise InputError(str(error)) from None

    @classmethod
    def key(cls) -> str:
        """The class's name in snake case, as used in the shell and in `Parametric(family=...)`."""
        return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cls.__name__).lower()

    @classmethod
    def kinds(cls) -> dict[str, type[Any]]:
        """Every class of this kind that can be made, a user's own included, by `key`."""
        return {kind.key(): kind for kind in param.descendents(cls, concrete=True)}

    def settings(self) -> dict[str, Any]:
        """The keyword arguments that make this object again."""
        return {name: getattr(self, name) for name in type(self).param if name != "name"}

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed."""
        kept = {name: copy.copy(v) if isinstance(v, list | dict) else v for name, v in self.settings().items()}
        return type(self)(**kept | changes)

    def _changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        defaults = type(self).param
        return {n: v for n, v in self.settings().items() if n not in defaults or repr(v) != repr(defaults[n].default)}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._changed().items())})"

    __str__ = __repr__


def _wanted(parameter: param.Parameter) -> str:
    """What a choice or a number accepts, in plain words."""
    if isinstance(parameter, param.Selector):
        return f"one of {', '.join(map(str, parameter.objects))}"
    if not isinstance(parameter, param.Number):
        return ""
    (low, high), (from_low, to_high) = parameter.bounds or (None, None), parameter.inclusive_bounds
    limits = [] if low is None else [f"of {low:g} or more" if from_low else f"above {low:g}"]
    limits += [] if high is None else [f"{'up to' if to_high else 'below'} {high:g}"]
    return f"a {'whole ' * isinstance(parameter, param.Integer)}number {' and '.join(limits)}".strip()

"""The public interface documents its parameters, and the citation file is of this version."""

import inspect
import re
import typing
from pathlib import Path

import param

import gibbslab as gl
import gibbslab_ui as ui


def documented(docstring):
    """The names in a NumPy docstring's section of parameters."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", docstring or "", re.MULTILINE | re.DOTALL)
    heads = [line.partition(":")[0] for line in (section[1] if section else "").splitlines() if line[:1].strip()]
    return {name.strip(" *\\") for head in heads for name in head.split(",")}


def gaps(name, function, docstring, excused=0):
    """What a docstring lacks: itself, or some parameters if the function has more than are `excused`."""
    wanted = [one for one in inspect.signature(function).parameters if one not in ("self", "cls")]
    wanted = wanted if len(wanted) > excused else []
    missing = [one for one in wanted if one not in documented(docstring)] if docstring else ["docstring"]
    return [f"{name}: {', '.join(missing)}"] if missing else []


def gaps_of_class(cls):
    found = [] if cls.__doc__ else [f"{cls.__name__}: docstring"]
    if issubclass(cls, param.Parameterized):
        own = [one for one in cls.param.objects(False).values() if one.owner.__module__.startswith("gibbslab")]
        found += [f"{one.owner.__name__}.{one.name}: doc=" for one in own if not one.doc]
    # A result is made by the library, so its fields are nobody's arguments.
    elif "__init__" in vars(cls) and cls.__init__.__code__.co_filename != "<string>" and not issubclass(cls, Exception):
        found += gaps(cls.__name__, cls.__init__, inspect.getdoc(cls))
    for name, method in inspect.getmembers(cls, lambda one: inspect.isfunction(one) or inspect.ismethod(one)):
        if name[0] != "_" and (getattr(method, "__module__", None) or "").startswith("gibbslab"):
            found += gaps(method.__qualname__, method, inspect.getdoc(method), excused=2)  # a sentence covers those
    return found


def test_a_missing_parameter_is_seen():
    def function(a, b, *more, c=1): ...

    docstring = "Text of c.\n\nParameters\n----------\na, *more : int\n    Not b.\n\nReturns\n-------\nc\n"
    assert gaps("f", function, docstring) == ["f: b, c"] and gaps("f", function, None) == ["f: docstring"]


def test_public_functions_classes_and_methods_document_their_parameters():
    public = [getattr(module, name) for module in (gl, gl.datasets, gl.studies, ui) for name in module.__all__]
    found = [gap for one in filter(inspect.isfunction, public) for gap in gaps(one.__name__, one, inspect.getdoc(one))]
    classes = [*filter(inspect.isclass, public), *param.descendents(gl.Fit, concrete=False)]
    found += [gap for cls in classes if cls.__module__.startswith("gibbslab") for gap in gaps_of_class(cls)]
    assert not found, "\n".join(sorted(set(found)))


def test_every_fit_method_names_the_class_that_it_returns():
    for estimator in (one for one in gl.Estimator.kinds().values() if one.__module__.startswith("gibbslab")):
        (returned,) = typing.get_args(estimator.__orig_bases__[0])  # as in `class Series(Estimator[SeriesFit])`
        assert isinstance(returned, type) and issubclass(returned, gl.Fit), estimator
    assert issubclass(typing.get_type_hints(gl.fit)["return"], gl.Fit)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {gl.__version__}\n" in (Path(__file__).parents[1] / "CITATION.cff").read_text("utf-8")

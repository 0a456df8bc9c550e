"""Converts the JSON of a file in format 1, which named things after the classes of release 0.1.0, to format 2."""

import re
from typing import Any

_BASES = {"values": "broken line", "bessel": "bessel basis", "cosine": "cosine basis", "haar": "haar basis"}
_NAMES = {"DataFrame": "table", "DirectionalFit": "directional kernel fit", "Deferred": "deferred"}

# Format 1 kept only the text of a note. These are the ones that say more than what was done.
_NOTES = (
    ("The simulations did not settle", "not_converged", "doubt"),
    ("Simulations of this φ collapse", "collapsed", "doubt"),
    ("The simulations mix slowly", "slow_mixing", "caution"),
    ("There are no pairs at some distances", "separation", "caution"),
    ("An effect runs off to infinity", "separation", "caution"),
    ("The best coefficients lie outside", "outside_family", "doubt"),
    ("The search for the reach ran to its limit", "reach_at_limit", "caution"),
    ("That search ran to the longest reach", "reach_at_limit", "caution"),
    ("The answer depends on the quadrature grid", "grid_dependence", "caution"),
    ("On a grid, many small samples", "grid_bias", "doubt"),
    ("The kernel estimator uses only pairs", "few_clear_pairs", "doubt"),
    ("The density is uneven", "uneven_density", "doubt"),
    ("The standard error still grows", "blocks_too_small", "doubt"),
)
_VOIDING = ("not_converged", "collapsed", "few_clear_pairs")


def upgraded(stored: Any, family: str = "") -> Any:
    """`family` is that of the `Parametric` fit that `stored` is a part of."""
    if isinstance(stored, list):
        return [upgraded(item, family) for item in stored]
    if not isinstance(stored, dict):
        return stored
    old = stored["is"]
    family = stored["estimator"]["family"] if old == "ParametricFit" else family
    new = {name: upgraded(part, family) for name, part in stored.items()}
    new["is"] = _NAMES.get(old) or re.sub(r"(?<=[a-z])(?=[A-Z])", " ", old).lower()
    for notes in (new[name] for name in ("notes", "remarks") if name in new):
        notes["items"] = [_note(text) for text in notes["items"]]
    if old == "Basis":
        kind, lengths = new.pop("kind"), new.pop("marks")
        new["is"] = f"{family.replace('_', ' ')} family" if family else _BASES[kind]
        new |= {"ends": lengths} if family == "piecewise_strauss" else {}
        new |= {"smallest": lengths["items"][0]} if family == "lennard_jones" else {}
    if old == "Smooth":  # it knew only the pairwise model on even ground
        new |= {"saturation": None, "scale": None}
    return new


def _note(text: str) -> dict[str, Any]:
    code, severity = next((known[1:] for known in _NOTES if text.startswith(known[0])), ("other", "info"))
    return {"is": "note", "parts": [text], "code": code, "severity": severity, "voids": code in _VOIDING}

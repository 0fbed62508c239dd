"""What the identities in stores of formats 1 and 2 leave unsaid.

This describes releases that are past, so it must not follow changes to the problems.
"""

import re
from collections.abc import Mapping
from typing import Any

from qmcstudy.storage.contents.layout import Layout

#: The Greeks that each bump of a built-in market changes.
_GREEKS_OF_BUMP = {"spot_bump": {"delta", "gamma"}, "volatility_bump": {"vega"}}
#: Matches the key `controls`, and the parts of a fingerprint that are named after it.
_PART_OF_CONTROLS = re.compile(r"(.* )?controls'*")


def from_format_1(stated: Mapping[str, Any], layout: Layout | None) -> dict[str, Any]:
    """Today's form of the one identity that a store of format 1 has for all its layouts."""
    roles = layout.roles if layout else dict.fromkeys(stated["fixed"].get("greeks", ()), "greek")
    problem = {"kind": stated["kind"], "fixed": stated["fixed"], "roles": roles}
    if layout and stated["kind"] == "function":
        python = ".".join(layout.versions["python"].split(".")[:2])
        problem["environment"] = layout.versions | {"python": f"python-{python}"}
    return {"seed": stated["seed"], "swept": stated["swept"], "problems": {"": problem}}


def incidental_in_formats_1_and_2(problem: Mapping[str, Any]) -> set[str]:
    """The `incidental` keys of a problem whose identity does not list them."""
    parts = {*problem["fixed"], *problem.get("portable", ())}
    incidental = {"controls", *filter(_PART_OF_CONTROLS.fullmatch, parts)}
    has_market = problem["kind"] != "function" or problem["fixed"].get("input") == "prices"
    if has_market:
        incidental.add("greeks")
        for bump, greeks in _GREEKS_OF_BUMP.items():
            if greeks.isdisjoint(problem["roles"]):
                incidental.add(bump)
    return incidental

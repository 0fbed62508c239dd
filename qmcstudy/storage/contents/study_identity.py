"""What must stay the same for new results to belong with old ones, and how two studies differ.

An identity has the `seed`, the names of the `swept` parameters, the `problems` by label ("" if
there is only one) with each one's `kind`, `fixed` parameters and `roles`, and the user's own
`methods`. A user's code is described as in `inputs.code.changes`.
"""

import json
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from qmcstudy.inputs.code.changes import changes
from qmcstudy.inputs.names import printable, quote
from qmcstudy.storage.contents.layout import Label, Layout

Identity = dict[str, Any]
#: Gives the value at which one problem of an identity fixes the named parameter, or None.
FixedValue = Callable[[Mapping[str, Any], str], object]
#: Further Greeks and controls alter no stored number.
_ADDED = re.compile(r"greeks|(.* )?controls'*")
BUMPS = {"spot_bump": {"delta", "gamma"}, "volatility_bump": {"vega"}}


def from_format_1(stated: Mapping[str, Any], layout: Layout | None) -> Identity:
    roles = layout.roles if layout else dict.fromkeys(stated["fixed"].get("greeks", ()), "greek")
    problem = {"kind": stated["kind"], "fixed": stated["fixed"], "roles": roles}
    if layout and stated["kind"] == "function":
        python = ".".join(layout.versions["python"].split(".")[:2])
        problem["environment"] = layout.versions | {"python": f"python-{python}"}
    return {"seed": stated["seed"], "swept": stated["swept"], "problems": {"": problem}}


def differences(stored: Identity, current: Identity, swept: Collection[str]) -> list[str]:
    """In words. The parameters that are `swept` label the cells, so they may differ."""
    found = []
    if stored["seed"] != current["seed"]:
        found.append(f"the seed was {stored['seed']} and is now {current['seed']}")
    old, new = stored["problems"], current["problems"]
    if ("" in old) != ("" in new):
        found.append("one of them is a suite, and the other a single problem")
    for label in sorted(old.keys() & new.keys()):
        place = f"in {quote(label)}, " if label else ""
        found += [place + text for text in _problem(old[label], new[label], swept)]
    old, new = stored.get("methods", {}), current.get("methods", {})
    for name in sorted(old.keys() & new.keys()):
        found += [f"in the {name}, {text}" for text in changes(old[name], new[name])]
    return [printable(text) for text in found]


def _problem(old: Identity, new: Identity, swept: Collection[str]) -> list[str]:
    if old["kind"] != new["kind"]:
        return [f"the kind was {old['kind']} and is now {new['kind']}"]
    keys = {key for each in (old, new) for key in (*each["fixed"], *each.get("portable", ()))}
    own = old["kind"] == "function" and old["fixed"].get("input") != "prices"
    idle = [
        bump
        for bump, greeks in BUMPS.items()
        if not (own or (greeks & old["roles"].keys() and greeks & new["roles"].keys()))
    ]
    added = [k for k in keys if _ADDED.fullmatch(k) and not (own and k == "greeks")]
    return changes(old, new, ignoring={*swept, *idle, *added})


def fixed_labels(
    identities: Collection[Identity], names: Iterable[str], fixed_value: FixedValue
) -> dict[str, Label]:
    """Of the named parameters, those that every problem fixes at one value that can be a label."""
    problems = [problem for identity in identities for problem in identity["problems"].values()]
    labels = {}
    for name in sorted(names):
        first, *others = (fixed_value(problem, name) for problem in problems)
        if isinstance(first, Label) and all(other == first for other in others):
            labels[name] = first
    return labels


def redefined(earlier: Iterable[Layout], layout: Layout) -> list[str]:
    """How the sequences differ that have the same label."""
    found = set()
    for other in earlier:
        for label in other.sequences.keys() & layout.sequences.keys():
            old, new = (json.loads(x.sequences[label]["definition"]) for x in (other, layout))
            found |= {
                f"the {key} of the sequence {quote(label)} has changed"
                for key in old | new
                if old.get(key) != new.get(key)
            }
    return sorted(found)


def in_brief(found: Iterable[str]) -> str:
    texts = list(dict.fromkeys(found))
    return "; ".join(texts[:6]) + (f"; and {len(texts) - 6} more" if len(texts) > 6 else "")

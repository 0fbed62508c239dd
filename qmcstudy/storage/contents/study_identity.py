"""What must stay the same for new results to belong with old ones, and how two studies differ.

An identity has the `seed`, the names of the `swept` parameters, the `problems` by label ("" if
there is only one), and the user's own `methods`. A problem has:

- its `kind`, and the `roles` of its quantities;
- its `fixed` parameters. A user's code is described as in `inputs.code.changes`;
- the `steps` of its derivatives, if it has any, by what is moved;
- the keys that are `incidental`. They may add quantities, but change none that this problem has,
  so another study may differ in them.
"""

import json
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from qmcstudy.inputs.code.changes import changes
from qmcstudy.inputs.names import printable, quote
from qmcstudy.storage.contents.layout import Label, Layout
from qmcstudy.storage.contents.older_identities import incidental_in_formats_1_and_2

Identity = dict[str, Any]
#: Gives the value at which one problem of an identity fixes the named parameter, or None.
FixedValue = Callable[[Mapping[str, Any], str], object]

_DIFFERENCES_SHOWN = 6


def differences(stored: Identity, current: Identity, swept: Collection[str]) -> list[str]:
    """Says in words how two studies differ. The `swept` parameters label cells, and may differ."""
    found = []
    if stored["seed"] != current["seed"]:
        found.append(f"the seed was {stored['seed']} and is now {current['seed']}")
    old, new = stored["problems"], current["problems"]
    if ("" in old) != ("" in new):
        found.append("one of them is a suite, and the other a single problem")
    for label in sorted(old.keys() & new.keys()):
        place = f"in {quote(label)}, " if label else ""
        found += [place + text for text in _problem_differences(old[label], new[label], swept)]
    old, new = stored.get("methods", {}), current.get("methods", {})
    for name in sorted(old.keys() & new.keys()):
        found += [f"in the {name}, {text}" for text in changes(old[name], new[name])]
    old, new = stored.get("statistics", {}), current.get("statistics", {})
    for name in sorted(old.keys() & new.keys()):
        found += [
            f"in the statistic {quote(name)}, {text} (a new statistic needs a new name)"
            for text in changes(old[name], new[name])
        ]
    return [printable(text) for text in found]


def _problem_differences(old: Identity, new: Identity, swept: Collection[str]) -> list[str]:
    if old["kind"] != new["kind"]:
        return [f"the kind was {old['kind']} and is now {new['kind']}"]
    found = changes(old, new, ignoring={*swept, *_incidental_keys(old), *_incidental_keys(new)})
    for moved, step in new.get("steps", {}).items():
        earlier = old.get("steps", {}).get(moved, step)
        if earlier != step:
            found.append(f"the step of the derivative in {moved} was {earlier} and is now {step}")
    return found


def _incidental_keys(problem: Identity) -> set[str]:
    if "incidental" in problem:
        return set(problem["incidental"])
    return incidental_in_formats_1_and_2(problem)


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
    """Says in words how any sequence differs from an earlier one of the same label."""
    found = set()
    for other in earlier:
        for label in other.sequences.keys() & layout.sequences.keys():
            old = json.loads(other.sequences[label]["definition"])
            new = json.loads(layout.sequences[label]["definition"])
            found |= {
                f"the {key} of the sequence {quote(label)} has changed"
                for key in old | new
                if old.get(key) != new.get(key)
            }
    return sorted(found)


def in_brief(found: Iterable[str]) -> str:
    """Joins the first few distinct differences, and counts the rest."""
    texts = list(dict.fromkeys(found))
    shown = texts[:_DIFFERENCES_SHOWN]
    if len(texts) > len(shown):
        shown.append(f"and {len(texts) - len(shown)} more")
    return "; ".join(shown)

"""A label of an axis, as it is typed on a command line."""

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import find, printable, quote, suggest
from qmcstudy.inputs.numbers import spelled_number

Label = str | int | float | bool


def read_label(text: str, axis: str, labels: list[Label]) -> Label:
    names = {str(label): label for label in labels}
    if name := text if text in names else find(text, names):
        return names[name]
    if (number := spelled_number(text)) is not None and float(number) in labels:
        return labels[labels.index(float(number))]
    raise InputError(f"{axis} has no label {quote(text)}. {printable(suggest(text, names))}")

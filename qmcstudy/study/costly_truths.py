"""True values by recursion, which are computed if that takes little beside a study's own work."""

from collections.abc import Hashable, Iterable

from qmcstudy.cells import Setting
from qmcstudy.problems.protocols import HasCostlyTruths
from qmcstudy.study.definitions import Definitions

#: They may take this share of the modelled seconds of the sampling.
_WORK_SHARE = 0.1
#: The modelled seconds of one coordinate of one point.
_COORDINATE_SECONDS = 5e-9
#: The modelled seconds of going from a recursion to one setting's value.
_SETTING_SECONDS = 3e-4
#: A study may spend this long on them, however small it is.
STUDY_ALLOWANCE_SECONDS = 1.0


def costly_truths(
    definitions: Definitions, settings: Iterable[Setting], coordinates: float, allowance: float
) -> dict[Setting, dict[str, float]]:
    """For all the settings that have them or for none, so that a sweep's errors are comparable.

    Args:
        coordinates: how many are sampled in all.
        allowance: the seconds that may be spent beyond the share of the sampling.
    """
    seconds_left = allowance + _WORK_SHARE * _COORDINATE_SECONDS * coordinates
    counted: set[Hashable] = set()
    having: dict[Setting, HasCostlyTruths] = {}
    for setting in settings:
        problem = definitions.problem(setting).offers(HasCostlyTruths)
        if problem is None:
            continue
        if seconds_left < _SETTING_SECONDS:  # Even to ask for the work would take too long.
            return {}
        if not (work := problem.truth_work(setting.dimension)):
            continue
        seconds_left -= _SETTING_SECONDS + sum(work[part] for part in work.keys() - counted)
        if seconds_left < 0:
            return {}
        counted.update(work)
        having[setting] = problem
    return {setting: each.costly_truths(setting.dimension) for setting, each in having.items()}

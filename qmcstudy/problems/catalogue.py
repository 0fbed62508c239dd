"""The table of problem kinds."""

from qmcstudy.problems.finance.mortgage import Mortgage
from qmcstudy.problems.finance.payoffs.american import American
from qmcstudy.problems.finance.payoffs.asian import Asian
from qmcstudy.problems.finance.payoffs.barrier import Barrier
from qmcstudy.problems.finance.payoffs.basket import Basket
from qmcstudy.problems.finance.payoffs.digital import Digital
from qmcstudy.problems.finance.payoffs.european import European
from qmcstudy.problems.finance.payoffs.lookback import Lookback
from qmcstudy.problems.finance.value_at_risk import ValueAtRisk
from qmcstudy.problems.functions.controlled import Sawtooth, Sine
from qmcstudy.problems.functions.g_function import GFunction
from qmcstudy.problems.functions.genz import Genz
from qmcstudy.problems.functions.keister import Keister
from qmcstudy.problems.functions.normal_moment import NormalMoment
from qmcstudy.problems.functions.product import Product
from qmcstudy.problems.kind import Kind

_KINDS: tuple[type[Kind], ...] = (
    European,
    Asian,
    Basket,
    Digital,
    Barrier,
    Lookback,
    American,
    Mortgage,
    ValueAtRisk,
    Product,
    Genz,
    Keister,
    GFunction,
    NormalMoment,
    Sawtooth,
    Sine,
)
PROBLEMS = {each.kind: each for each in _KINDS}

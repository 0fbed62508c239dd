"""Inputs with any marginal distributions, joined by a Gaussian copula.

Input j is the quantile of its distribution at Phi(z_j), where z is a vector of standard normals
with a given correlation. Normals with correlation r have Spearman's rank correlation
(6 / pi) asin(r / 2), and so have any increasing functions of them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote, suggest
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import is_list, listed, match_keys, where
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems import correlations
from qmcstudy.problems.problem import Source
from qmcstudy.problems.user.inputs.marginals import ArgumentOfMarginals, Marginals, read_marginals
from qmcstudy.problems.user.inputs.multivariate_normal import MAX_CORRELATED, CorrelatedNormals


class GaussianCopula(ArgumentOfMarginals, CorrelatedNormals):
    def __init__(self, marginals: Marginals, correlation: Floats, *, is_from_ranks: bool) -> None:
        """`correlation` is that of the normals behind the inputs that are not constant."""
        ArgumentOfMarginals.__init__(self, marginals)
        CorrelatedNormals.__init__(self, np.zeros(len(correlation)), correlation)
        self._is_from_ranks = is_from_ranks
        self.identity = ["gaussian-copula", *marginals.identity, correlation]

    @property
    def prefers_principal_components(self) -> bool:
        return False  # A simulator's inputs are seldom alike, so their average means little.

    def stage(self, source: Source) -> Stage:
        return self.marginals.quantiles(self.normals(source), of_normals=True)

    def warnings(self) -> list[str]:
        found = super().warnings()
        if self._is_from_ranks:
            places = self.marginals.random_places
            correlated = [places[j] for group in self.correlated_groups for j in group]
            for place in sorted(set(correlated).intersection(self.whole_rows)):
                found.append(
                    f"input {self.marginals.label(place)} is discrete, so its ties make its rank "
                    "correlations differ from those given, which hold for the normals behind it."
                )
        return found


def read_gaussian_copula(table: Mapping[str, Any]) -> GaussianCopula:
    table = match_keys(table, ["marginals", "correlation", "rank_correlation"])
    if "marginals" not in table:
        raise InputError("a copula needs marginals: a distribution for each input, by name.")
    with where("marginals"):
        marginals = read_marginals(table.pop("marginals"))
        if len(marginals.entries) > MAX_CORRELATED:
            raise InputError(f"a copula joins at most {MAX_CORRELATED:,} inputs.")
    if len(table) != 1:
        raise InputError(
            "a copula needs either correlation, which is that of its normals, or "
            "rank_correlation, which is Spearman's. Give one of the two."
        )
    ((key, given),) = table.items()
    is_from_ranks = key == "rank_correlation"
    with where(key):
        matrix = _read_matrix(given, marginals)
        if is_from_ranks:
            # The formula gives 1 for a rank correlation of 1 only to within rounding.
            matrix = np.where(np.abs(matrix) == 1, matrix, 2 * np.sin(np.pi / 6 * matrix))
        if least := correlations.negative_eigenvalue(matrix):
            raise InputError(
                "no normals have these correlations together, since their matrix has the "
                f"negative eigenvalue {least:.2g}. Weaken the correlations that conflict."
            )
    return GaussianCopula(marginals, matrix, is_from_ranks=is_from_ranks)


def _read_matrix(given: Any, marginals: Marginals) -> Floats:
    """Return the correlations of the random inputs, from a number, a matrix or a table of pairs."""
    if hasattr(given, "columns"):  # A DataFrame may have the inputs in another order.
        is_labelled = any(isinstance(label, str) for label in given.columns)
        given = given.to_dict() if is_labelled else given.to_numpy()
    count, random = len(marginals.entries), marginals.random_places
    if isinstance(given, Mapping):
        matrix = _from_pairs(given, marginals.names)
    elif is_list(given):
        if len(given) not in (count, len(random)) or {len(listed(x)) for x in given} != {
            len(given)
        }:
            raise InputError(
                f"give one number, or a square matrix with a row for each of the {count} inputs."
            )
        matrix = np.array([[real(entry) for entry in listed(row)] for row in given])
    else:
        matrix = np.full((count, count), real(given))
        np.fill_diagonal(matrix, 1)
    if len(matrix) == count:
        matrix = matrix[np.ix_(random, random)]
    if np.abs(np.diag(matrix) - 1).max() > correlations.ENTRY_ROUNDING:
        raise InputError("the diagonal must be all 1. Give correlations, not covariances.")
    if np.abs(matrix).max() > 1 + correlations.ENTRY_ROUNDING:
        raise InputError("a correlation is from -1 to 1. Write 60% as 0.6.")
    if not correlations.is_symmetric(matrix):
        raise InputError("the matrix must be symmetric. Check its entries.")
    return matrix


def _from_pairs(given: Mapping[Any, Any], names: tuple[str, ...]) -> Floats:
    """Read { load = { width = 0.5 } }. A pair that is left out is uncorrelated."""

    def place(name: object) -> int:
        if name not in names:
            raise InputError(f"there is no input {quote(name)}. {suggest(name, names)}")
        return names.index(name)

    matrix = np.full((len(names), len(names)), np.nan)
    for first, row in given.items():
        if not isinstance(row, Mapping):
            raise InputError("give pairs of inputs by name, as in { load = { width = 0.5 } }.")
        for second, value in row.items():
            matrix[place(first), place(second)] = real(value)
    if not matrix.size:
        raise InputError("inputs without names need one number, or a matrix.")
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    return np.where(np.isnan(matrix), np.eye(len(names)), matrix)

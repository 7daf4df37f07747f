"""The error of a design whose weights were scaled to the cells of a census."""

from typing import NamedTuple

import numpy as np

from serolib.beyond.rows import Errors, Rows, sums
from serolib.survey import Floats, Integers


class Poststrata(NamedTuple):
    """Each row's cell, and its weight as it was sampled, before that scaling."""

    cell: Integers
    sampling_weights: Floats

    def errors(self, design: Rows, terms: Floats, used: Integers) -> Errors:
        """Add up by cluster the `terms` of the `used` rows, each less its part of its cell's sum.

        A census fixes each cell's total weight, so only differences within cells are sampling
        error. This is the linearisation of `postStratify` in R's survey package.
        """
        weight, term = design.w * design.n, np.zeros(len(design.n))
        term[used] = terms
        rows = np.flatnonzero(np.isin(self.cell, self.cell[used]) & (weight > 0))

        # A piece is the people of one cell within one cluster.
        size = len(design.stratum)
        keys, piece = np.unique(self.cell[rows] * size + design.cluster[rows], return_inverse=True)
        cell, cluster = np.unique(keys // size, return_inverse=True)[1], keys % size
        term, weight = sums(piece, term[rows]), sums(piece, weight[rows])
        share = weight / sums(cell, weight)[cell]
        residual = term - share * sums(cell, term)[cell]

        # A piece is partly compared with itself, and wholly so if it is all of its cell. The usual
        # factor m / (m - 1) makes up for a share of 1 / m. The rest is put back here.
        m = np.maximum(design.sampled[design.stratum[cluster]], 2)
        hidden = term * np.maximum(m * share - 1, 0) / (m - 1)
        clusters, place = np.unique(cluster, return_inverse=True)
        return Errors(clusters, sums(place, residual), sums(place, hidden))

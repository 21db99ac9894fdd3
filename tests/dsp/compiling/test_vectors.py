"""The sums in vector registers against their plain twins."""

import numba
import numpy as np
import pytest

from dsp.compiling.jit import largest_of
from dsp.compiling.vectors import multiply_rows, plain_multiply_rows, plain_weigh_rows, weigh_rows


@numba.njit
def weighed(weights, rows, out):
    weigh_rows(weights, rows, 12, out)


@numba.njit
def multiplied(rows, out):
    multiply_rows(rows, 7, out)


@pytest.mark.parametrize("n_rows", [0, 1, 9])
def test_a_weighted_sum_reads_any_stride_and_writes_only_its_width(n_rows):
    rows = np.random.default_rng(n_rows).normal(size=(10, 15))
    out, expected = np.ones((2, 15))
    weighed(rows[:n_rows, 3], rows, out)
    plain_weigh_rows(rows[:n_rows, 3], rows, 12, expected)
    np.testing.assert_allclose(out, expected, atol=1e-12)


@pytest.mark.parametrize("length", [0, 4, 60])
def test_the_products_of_rows_fill_the_upper_half(length):
    rows = np.random.default_rng(length).normal(size=(7, length))
    out, expected = np.ones((2, 7, 7))
    multiplied(rows, out)
    plain_multiply_rows(rows, 7, expected)
    np.testing.assert_allclose(out, expected, atol=1e-12)


@pytest.mark.parametrize("length", [1, 2, 17, 100])
def test_the_largest_is_numpys(length):
    values = np.random.default_rng(length).normal(-5, 1, length)
    assert largest_of(values) == values.max()

import dataclasses
import itertools
import math
import warnings

import numpy as np
import pytest
from scipy import stats
from sympy import primerange

from relcore import ResidueCode, ResidueSystem

MODULI = {"information_moduli": [3, 4, 5, 7], "control_moduli": [11, 13]}
CODE = ResidueCode(**MODULI)


@pytest.mark.slow
def test_equal_channels_are_binomial_even_when_many():
    primes = list(primerange(4096, 8192))[:400]
    system = ResidueSystem(
        information_moduli=primes[:250], control_moduli=primes[250:], bit_failure_rate=0.01
    )
    t = np.array([0, 1, 3.6, 6])
    failed = stats.binom(400, -np.expm1(-0.13 * t))
    assert system.unreliability(t) == pytest.approx(failed.sf(150), rel=1e-10, abs=0)
    assert system.reliability(t) == pytest.approx(failed.cdf(150), rel=1e-10, abs=0)
    assert system.mean_time_to_failure() == pytest.approx(
        (1 / (0.13 * np.arange(250, 401))).sum(), rel=1e-10
    )


def test_a_machine_that_never_fails():
    system = ResidueSystem(**MODULI, bit_failure_rate=0)
    assert (system.reliability(1e9), system.mean_time_to_failure()) == (1, np.inf)


def test_arithmetic_survives_an_erasure():
    a, b = CODE.encode(19), (None, *CODE.encode(21)[1:])
    assert (CODE.decode(CODE.add(a, b)), CODE.decode(CODE.multiply(a, b))) == (40, 399)


@pytest.mark.parametrize("value", range(0, 420, 13))
def test_every_single_error_is_corrected_and_every_double_one_seen(value):
    word = CODE.encode(value)
    for i, modulus in enumerate(CODE.moduli):
        for shift in range(1, modulus):
            once = list(word)
            once[i] = (word[i] + shift) % modulus
            assert CODE.decode(once) == value
            for j in range(i):
                twice = once.copy()
                twice[j] = (word[j] + 1) % CODE.moduli[j]
                assert not CODE.is_valid(twice)
    for lost in itertools.combinations(range(6), 2):
        assert CODE.decode([None if k in lost else r for k, r in enumerate(word)]) == value


@pytest.mark.parametrize("word", [(None, None, None, 1, 1, 1), (None, 1, 1, 1, 1, 2)])
def test_an_ambiguous_word_is_refused(word):
    with pytest.raises(ValueError, match="ambiguous|too many errors"):
        CODE.decode(word)


def warnings_of(**design):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ResidueSystem(**design, bit_failure_rate=0.01)
    return [str(warning.message) for warning in caught]


def test_redundant_moduli_that_are_too_small_give_a_warning():
    """Without 32 and 33, the other moduli cover 5 × 7 × 31 values of 31 × 32 × 33."""
    design = {"information_moduli": [31, 32, 33], "control_moduli": [5, 7]}
    with pytest.warns(UserWarning) as caught:
        system = ResidueSystem(**design, bit_failure_rate=1e-6)
        dataclasses.replace(system, bit_failure_rate=1)
    assert [(w.category, w.filename) for w in caught] == [(UserWarning, __file__)] * 2
    for part in ["control_moduli [5, 7]", "[32, 33]", "1,085 of the 32,736", "[35, 37]", "=1"]:
        assert part in str(caught[0].message)
    assert not warnings_of(**design, tolerated=1)
    assert not warnings_of(**design | {"control_moduli": [35, 37]})


@pytest.mark.parametrize("information", [(3, 4), (7,), (2, 13), (5, 9), (3, 5, 7)])
def test_it_warns_exactly_when_some_tolerated_failure_makes_two_values_equal(information):
    values = range(math.prod(information))
    pool = [m for m in (2, 3, 5, 7, 11, 13, 17) if math.gcd(m, len(values)) == 1]
    for redundant in (c for k in range(4) for c in itertools.combinations(pool, k)):
        moduli = information + redundant
        for tolerated in range(len(redundant) + 1):
            ambiguous = any(
                len({tuple(x % m for m in left) for x in values}) < len(values)
                for left in itertools.combinations(moduli, len(moduli) - tolerated)
            )
            found = warnings_of(
                information_moduli=information, control_moduli=redundant, tolerated=tolerated
            )
            assert len(found) == ambiguous


def test_the_warning_stays_short_for_many_large_moduli():
    primes = list(primerange(10**6, 10**6 + 15_000))[:900]
    (message,) = warnings_of(information_moduli=primes[100:], control_moduli=primes[:100])
    assert len(message) < 500 and "tolerated=" in message

import math
from decimal import Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from genlock_host import quantity
from genlock_host.errors import GenlockError
from genlock_host.quantity import (
    CELSIUS,
    FARAD,
    HENRY,
    HERTZ,
    OHM,
    RAD_S,
    RAD_S_V,
    RATIO,
    VOLT,
    parse,
    show,
)
from support.fuzz import fuzz

UNITS = st.sampled_from([u for u in vars(quantity).values() if isinstance(u, quantity.Unit)])


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("15uH", HENRY, 15e-6),
        ("15 \N{MICRO SIGN}H", HENRY, 15e-6),
        ("15\N{NO-BREAK SPACE}\N{GREEK SMALL LETTER MU}H", HENRY, 15e-6),
        (" 15UH ", HENRY, 15e-6),
        ("3u3", HENRY, 3.3e-6),
        ("1.5e-5", HENRY, 15e-6),
        ("4k7", OHM, 4700),
        ("4K7\N{OHM SIGN}", OHM, 4700),
        ("4.3 M\N{GREEK CAPITAL LETTER OMEGA}", OHM, 4.3e6),
        ("1meg", OHM, 1e6),
        ("4R7", OHM, 4.7),
        ("75R", OHM, 75),
        ("30 kohms", OHM, 30e3),
        ("220pf", FARAD, 220e-12),
        (".001uF", FARAD, 1e-9),
        ("2n2F", FARAD, 2.2e-9),
        ("14.31818MHz", HERTZ, 14318180),
        ("13.5MHZ", HERTZ, 13.5e6),
        ("3V3", VOLT, 3.3),
        ("6.05 Mrad/s/V", RAD_S_V, 6.05e6),
        ("1MHz/V", RAD_S_V, math.tau * 1e6),
        ("787Hz", RAD_S, math.tau * 787),
        ("85 °C", CELSIUS, 85),
    ],
)
def test_reads(text, unit, value):
    assert parse(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "reason"),
    [
        ("15pF", HENRY, "not in H"),
        ("15MHz", HENRY, "not in H"),
        ("15kH", HENRY, "cannot take the prefix k"),
        ("1V", RATIO, "takes no unit"),
        ("0", OHM, "above zero"),
        ("-4.7k", OHM, "above zero"),
        ("1e-999", OHM, "above zero"),
        ("1e999", OHM, "too large"),
        ("nan", OHM, "not a number"),
        ("inf", OHM, "not a number"),
        ("", OHM, "not a number"),
        ("1_000", OHM, "not a number"),
        ("10²", OHM, "not a number"),
        ("4.7k7", OHM, "not a number"),
        ("4k7k", OHM, "does not belong"),
        ("4,700", OHM, "ambiguous"),
        ("13.5mhz", HERTZ, "m means milli"),
        ("1MF", FARAD, "M means mega"),
        ("1e3k", OHM, "ambiguous"),
        ("9" * 5000, OHM, "too long"),
    ],
)
def test_refuses(text, unit, reason):
    with pytest.raises(GenlockError, match=reason):
        parse(text, unit)


def test_limits_catch_a_missing_prefix_and_may_allow_zero():
    with pytest.raises(GenlockError, match="reads as 15 H; give at least 10 nH and at most 10 mH"):
        parse("15", HENRY, 10e-9, 10e-3)
    assert parse("0", VOLT, 0, 5) == 0
    assert parse("\N{MINUS SIGN}40", CELSIUS, -40, 85) == -40


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [(999.99e3, OHM, "1 MΩ"), (15e-6, HENRY, "15 µH"), (2e-14, FARAD, "0.02 pF"), (0, VOLT, "0 V")],
)
def test_shows(value, unit, text):
    assert show(value, unit) == text


PIECES = [*"0123456789.eE+- ,pnumkMGRVHFKµΩ/\n", "Hz", "ohm", "meg", "rad/s", "e308", "nan"]


@fuzz
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=7).map("".join), UNITS)
def test_any_text_gives_a_positive_number_or_one_line(text, unit):
    try:
        assert 0 < parse(text, unit) < math.inf
    except GenlockError as error:
        assert len(str(error).splitlines()) == 1


@fuzz
@example(1.7975000000000001e308, HERTZ)  # rounds up to infinity
@given(st.floats(min_value=0, exclude_min=True, allow_infinity=False), UNITS)
def test_what_is_shown_reads_back(value, unit):
    assert parse(show(value, unit), unit) == pytest.approx(value, rel=1e-3, abs=1e-320)


@fuzz
@given(st.integers(1, 999), st.integers(0, 999), UNITS, st.data())
def test_every_spelling_gives_the_exact_value(whole, fraction, unit, data):
    prefix = data.draw(st.sampled_from(["", *unit.prefixes]))
    exponent = 3 * ("pnum kMG".index(prefix or " ") - 4)
    expected = float(Decimal(f"{whole}.{fraction}").scaleb(exponent))
    spellings = [f"{whole}.{fraction}{gap}{prefix}" for gap in ("", " ")]
    for text in spellings + [f"{whole}{prefix}{fraction}"] * bool(prefix):
        assert parse(text, unit) == parse(text + unit.symbol, unit) == expected

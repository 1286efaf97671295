import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import txchain
from rxchain.support import specs


def test_a_specification_equals_keywords():
    expected = txchain.precoder("zf", "qpsk", phases=math.inf, norm="symbol")
    for spec in ("zf:phases=inf,norm=symbol", " ZF: Norm = Symbol, phases=Inf,", "zf:norm=symbol:phases=inf"):
        assert txchain.precoder(spec, "QPSK") == expected
    assert txchain.precoder("zf:phases=4", "qpsk", phases=None).phases is None


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *[(text, "Hz", 2.4e9) for text in ("2.4 GHz", "2,4ghz", "2400 MHz", "2400mhz", "2.4e9", "2400 MS/s")],
        ("\N{MINUS SIGN}10 dB", "dB", -10),
        ("5 ms", "s", 0.005),
        ("10 dBm", "dB", None),
        ("10 dB", "Hz", None),
        ("1,000", "", None),
        ("nan", "", None),
    ],
)
def test_quantities(text, unit, value):
    assert specs.number(text, unit) == value


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("mms", "Did you mean 'msm'"),
        ("zf:norm", "option=value"),
        ("zf:norm=blok", "Did you mean 'block'"),
        ("zf:phases=4,phases=8", "twice"),
        ("zf:phases=__import__('os')", "phases must be a whole number"),
        (None, "expected text"),
    ],
)
def test_bad_specifications(spec, message):
    with pytest.raises(ValueError, match=message):
        txchain.precoder(spec, "qpsk")


WORDS = ["zf", "pbb", "phases", "max_nodes", "inf", "none", "1e999", "9" * 50, *":::,,===-._ 48\0é"]


@settings(max_examples=400)
@given(st.sampled_from(["", "zf:phases=", "pbb:max_nodes="]), st.lists(st.sampled_from(WORDS), max_size=6))
def test_any_specification_gives_a_precoder_or_a_value_error(start, words):
    try:
        assert txchain.precoder(start + "".join(words), "qpsk").name in ("zf", "pbb")
    except ValueError as error:
        assert len(str(error)) > 15

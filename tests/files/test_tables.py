import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from txchain.files.arrays.table_columns import read_table

EXPECTED = [[1.5 + 2j, -3e-3 - 1j], [0.25, 1234.5j]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "données 1.csv"

    def write_and_read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_table(path)

    return write_and_read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "1.5+2i,-0.003-1i\n0.25+0i,0+1234.5i\n",
        " (1.5e+00+2e+00j)  (-3e-03+-1e+00j)\n (2.5e-01+0j)  (0+1.2345e3j)",
        "   1.5000 + 2.0000i  -0.0030 - 1.0000i\r   0.2500 + 0.0000i   0.0000 + 1234.5i\r",
        "Mesure d'été, salle 2\r\n\r\n1,5+2i;-3E-03-i\r\n;\r\n0,25;1.234,5i\r\n\r\n",
        'sep=,\n"1,5+2i","-0,003-1i"\n"0,25","1234,5i"',
        ",0,1\n0,(1.5+2j),(-0.003-1j)\n1,(0.25+0j),1234.5j\n",
        "0,1\n(1.5+2j),(-0.003-1j)\n(0.25+0j),1234.5j\n",
        "\tant 1\tant 2\nuser 1\t1.5+2J\t-0.003-1J\t\nuser 2\t0.25\t1234.5J\t\n",
        "Channel;;;\nRE1;IM1;RE2;IM2\n1,5;2;-0,003;-1\n0,25;0;0;1234,5\n",
        "# h1_re,h2_re,h2_im,h1_im\n1.5,-0.003,-1,2\n# a remark\n0.25,0,1234.5,0\n",
        "im2,re2,im1,re1\n-1,-0.003,2,1.5\n1234.5,0,0,0.25\n",
        "time,Q0,I0,Q1,I1\n0.1,2,1.5,-1,-0.003\n0.2,0,0.25,1234.5,0\n",
    ],
)
def test_every_dialect_gives_the_same_numbers(read, text, encoding):
    assert_array_equal(read(text, encoding), EXPECTED)


def test_empty_cells_are_nan(read):
    assert_array_equal(read("a,b,c\n#DIV/0!,2,\n#N/A,3,\n"), [[np.nan, 2, np.nan], [np.nan, 3, np.nan]])
    assert_array_equal(read("1,,3\n4,NaN,\n"), [[1, np.nan, 3], [4, np.nan, np.nan]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n", "line 2: 2 cells"),
        ("1,2,3\n4,5x,6\n", "line 2, column 2: '5x'"),
        ("1,2x,3\n4,5,6\n", "line 1, column 2: '2x'"),
        ("1x,2,3\n4,5,6\n", "line 1, column 1: '1x'"),
        ("1.5;1,234\n2;3\n", "'1,234' has a comma"),
        ("I,Q,gain\n1,2,5\n3,4,5\n", "'gain'"),
        ("re1,im1,re2\n1,2,3\n", "2 columns of real parts, but 1"),
        ("1,2,good\n3,4,bad\n", "line 1, column 3: 'good'"),
        ("only words\n", "no row of numbers"),
    ],
)
def test_doubtful_tables_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@given(st.data(), st.sampled_from([",", ";", "\t", " "]), st.sampled_from("ij"), st.booleans())
def test_any_matrix_survives(read, data, delimiter, unit, decimal_comma):
    width = data.draw(st.integers(2, 4))
    entry = st.complex_numbers(allow_nan=False, allow_infinity=False)
    matrix = data.draw(st.lists(st.lists(entry, min_size=width, max_size=width), min_size=1, max_size=4))
    text = "\n".join(delimiter.join(f"{z.real:.17e}{z.imag:+.17e}{unit}" for z in row) for row in matrix)
    assert_array_equal(read(text.replace(".", ",") if decimal_comma and delimiter != "," else text), matrix)


@settings(max_examples=500)
@given(st.text('0123,,;;\t\n\n ."#%+-eijIQ()na|', max_size=30))
def test_any_text_gives_a_table_or_names_the_file(read, text):
    try:
        table = read(text)
    except ValueError as error:
        assert "données 1.csv" in str(error)
    else:
        assert table.ndim == 2 and table.size and table.dtype.kind in "fc"

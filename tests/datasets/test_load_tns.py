import gzip

import numpy as np
import pytest
import pyttb
from numpy.testing import assert_array_equal

from graph_tc.datasets import _load_tns, load_tns

PLAIN = "1 1 2 0.5\n3 2 1 0\n1 1 2 -4e3\n"
HEADER = "sptensor\n3\n3 2 2\n3\n"
SPELLINGS = {
    "plain": PLAIN,
    "header": HEADER + PLAIN,
    "ParTI": "3\n3 2 2\n" + PLAIN,
    "GenTen from 1": HEADER.replace("sptensor", "sptensor indices-start-at-one") + PLAIN,
    "GenTen from 0": (
        HEADER.replace("sptensor", "sptensor indices-start-at-zero")
        + "0 0 1 0.5\n2 1 0 0\n0 0 1 -4e3\n"
    ),
    "comments": "# Nørgaard\n\n1 1 2 0.5 # one\n  # 9 9 9 9\n3 2 1 0#two\n1 1 2 -4e3\n# end",
    "commented header": "# a\nsptensor \n\n3 # modes\n3\t2\t2\n3\n# b\n" + PLAIN,
    "blank lines": "\n \n" + PLAIN.replace("\n", "\n\t\n\n"),
    "tabs": PLAIN.replace(" ", "\t"),
    "trailing tabs": PLAIN.replace(" ", "\t").replace("\n", "\t\n"),
    "padding": PLAIN.replace(" ", " \u00a0 ").replace("\n", " \n "),
    "float indices": "1.0 1.0 2.000e+00 .5\n+3 02 1 0\n1 1 2 -4E+03\n",
}


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "tensor.tns"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_tns(path, **options)

    return load


def assert_plain_entries(entries):
    X, y = entries
    assert (X.dtype, y.dtype) == (np.int64, np.float64)
    assert X.tolist() == [[0, 0, 1], [2, 1, 0], [0, 0, 1]]
    assert y.tolist() == [0.5, 0, -4000]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_and_encoding_gives_the_same_entries(load, spelling, newline):
    text = SPELLINGS[spelling].replace("\n", newline)
    for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        for mark in ("", "\ufeff"):
            content = (mark + text).encode(encoding)
            assert_plain_entries(load(content))
            assert_plain_entries(load(gzip.compress(content)))


def test_a_comment_may_be_in_a_legacy_code_page(load):
    assert_plain_entries(load(SPELLINGS["comments"].encode("cp1252")))


def test_the_base_is_never_guessed(load):
    assert load("2 3 1.5\n")[0].tolist() == [[1, 2]]
    assert load("0 3 1.5\n", index_base=0)[0].tolist() == [[0, 3]]
    with pytest.raises(ValueError, match="index_base must be 0 or 1"):
        load(PLAIN, index_base=2)


@pytest.mark.parametrize("spelling", ["GenTen from 0", "GenTen from 1"])
def test_a_base_that_the_header_states_is_obeyed(load, spelling):
    assert_plain_entries(load(SPELLINGS[spelling], index_base=0))


def test_the_shape_is_the_headers_or_else_the_smallest(load):
    assert load(PLAIN, return_shape=True)[2] == (3, 2, 2)
    assert load("sptensor\n3\n5 6 7\n3\n" + PLAIN, return_shape=True)[2] == (5, 6, 7)
    assert load("3\n5 6 7\n" + PLAIN, return_shape=True)[2] == (5, 6, 7)


def test_a_float_index_does_not_round_the_ids_on_other_lines(load):
    assert load(f"1.0 1 5\n{2**63 - 1} 1 5\n")[0].tolist() == [[0, 0], [2**63 - 2, 0]]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 1 5", "3 indices and a value.* 3 field"),
        ("1 1 1 1 5", "3 indices and a value.* 5 field"),
        ("1 0 1 5", "index 0 in mode 1.*index_base=0"),
        ("1 -1 1 5", "negative"),
        ("1 1.5 1 5", "not a whole number"),
        ("1 nan 1 5", "not a whole number"),
        ("1 a 1 5", "'a', which is not a number"),
        ("1 1 1 0,5", "'0,5', which is not a number"),
        ("1 1 1 1_0", "not a number"),
        ("1 1 1 nan", "not finite"),
        ("1 1 1 1e999", "not finite"),
        (f"1 {2**63 + 1} 1 5", "too large"),
        (f"1 {2**64 + 1} 1 5", "too large"),
        (f"1 {2**53 + 1}.0 1 5", "plain digits"),
    ],
)
@pytest.mark.parametrize("n_before", [1, 4, 11])
def test_the_first_bad_line_is_reported_by_number(load, monkeypatch, line, cause, n_before):
    monkeypatch.setattr(_load_tns, "_LINES_PER_BLOCK", 7)
    text = "# comment\n" + "1 1 1 1\n\n" * n_before + f"{line}\n1 1 1 1\nalso bad\n"
    with pytest.raises(ValueError, match=rf"tensor\.tns: line {2 * n_before + 2} .*{cause}"):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "before any entry"),
        ("# nothing\n", "before any entry"),
        ("\n1 5\n", "line 2 should hold two or more indices"),
        ("\n1 1 2\n3 2 1 0\n", r"line 3 .*first entry \(line 2\)"),
        ("\n1 1 2\n" + PLAIN, "line 2 should have 3 indices.*entries after it"),
        ("1 1 2 2 2\n" + PLAIN, "line 1 should have 3 indices"),
        ("1\n" + PLAIN, "line 1 .*number of modes"),
        ("3\n" + PLAIN, "line 2 .*3 modes that line 1 declares"),
        ("3\n2 2 2\n" + PLAIN, r"line 4 .*shape \(2, 2, 2\)"),
        ("sptensor from-zero\n3\n", "line 1 has 'from-zero'"),
        ("sptensor indices-start-at-one\n2\n2 2\n1\n0 1 5\n", "line 5 .*header says"),
        ("1,1,1,5\n", "line 1 .*spaces or tabs"),
        ("i j k value\n" + PLAIN, "line 1 has 'i'"),
        ("ktensor\n2\n", "pyttb ktensor"),
        ("sptensor\n3\n", "ends at line 2"),
        ("sptensor\nthree\n", "line 2 .*number of modes"),
        ("sptensor\n3\n3 2\n3\n" + PLAIN, "line 3 .*3 modes"),
        ("sptensor\n3\n3 2 2\n" + PLAIN, "line 4 .*number of entries"),
        ("sptensor\n2\n3 2\n3\n" + PLAIN, "line 5 .*going by the header"),
        ("sptensor\n3\n2 2 2\n3\n" + PLAIN, r"line 6 .*shape \(2, 2, 2\)"),
        (HEADER, "declares 3 entries, but there are 0"),
        (HEADER + PLAIN * 2, "declares 3 entries, but there are 6"),
    ],
)
def test_a_bad_start_or_a_wrong_header_is_an_error(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [(HEADER + PLAIN).encode(), (HEADER + PLAIN).encode("utf-16"), gzip.compress(PLAIN.encode())],
    ids=["header", "utf-16", "gzip"],
)
def test_no_truncation_passes_in_silence(load, content):
    for length in range(len(content)):
        with pytest.raises((ValueError, UserWarning), match=r"tensor\.tns"):
            load(content[:length])


def test_a_last_line_without_a_break_is_read_with_a_warning(load):
    with pytest.warns(UserWarning, match="line 3 .*may be truncated"):
        assert_plain_entries(load(PLAIN.rstrip()))


def test_an_empty_column_of_values_gets_a_warning(load):
    with pytest.warns(UserWarning, match="column of values is empty"):
        load("# no values\r\n1\t1\t2\t\r\n3\t2\t1\t\r\n")


def test_damaged_gzip_is_an_error(load):
    content = bytearray(gzip.compress(PLAIN.encode()))
    content[-6] ^= 1
    with pytest.raises(ValueError, match="damaged"):
        load(bytes(content))


@pytest.mark.parametrize("index_base", [0, 1])
def test_reads_what_pyttb_writes(tmp_path, index_base):
    rng = np.random.default_rng(0)
    indices = np.argwhere(rng.random((4, 3, 5, 2)) < 0.3)
    values = rng.normal(size=len(indices))
    path = tmp_path / "pyttb.tns"
    tensor = pyttb.sptensor(indices, values[:, None], (9, 3, 5, 2))
    pyttb.export_data(tensor, str(path), index_base=index_base)
    X, y, shape = load_tns(path, index_base=index_base, return_shape=True)
    assert_array_equal(X, indices)
    assert_array_equal(y, values)
    assert shape == (9, 3, 5, 2)

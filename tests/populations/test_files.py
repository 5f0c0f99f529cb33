import gzip
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import epirisk as er

WEIGHTED = ["source", "target", "weight"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("edges") / "edges.txt"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return er.Network.from_file(path, **options)

    return read


def edges(network):
    return {(a, b): weight for a, b, weight in network.to_networkx().edges(data="weight")}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1 2 0.5\n2   30\t2\n", {"columns": WEIGHTED}),
        ("# note\n% note\n\n1,2,.25\r\n2,1,0.25\r\n,,\r\n30,2,2\r\n7,7,1", {"columns": WEIGHTED}),
        ("\ufeffWeight;From;To;\n0,5;1;2;\n2;2;30;\n", {}),
        ('sep=|\n"source"|"target"|w\n"1"|2|5e-1\nsource|target|w\n2|30|2', {}),
        ("a,b,c,d\nx,1,2,0.5\n,2,30,2\n", {"columns": [None, *WEIGHTED]}),
        (
            "n\tA\tB\n0.5\t1\t2\n2\t2\t30",
            {"columns": {"source": "a", "target": "B", "weight": "n"}},
        ),
        ("1.0e+00 2.0e+00 0.5\n2.0e+00 3.0e+01 2\n", {"columns": WEIGHTED}),
        (gzip.compress("1 2 0.5\n2 30 2\n".encode("utf-16"), mtime=0), {"columns": WEIGHTED}),
    ],
)
def test_many_spellings_give_one_network(read, content, options):
    assert edges(read(content, **options)) == {(1, 2): 0.5, (2, 30): 2}


def test_labels_stay_as_they_are_written(read):
    assert read("007 8\n8 9").labels.tolist() == ["007", "8", "9"]
    assert read("one,other\n5,6").labels.tolist() == [5, 6]
    assert read("i j\nj k").labels.tolist() == ["i", "j", "k"]
    names = read('from,to\n"Doe, J",Zoë Roe\nNA,Zoë Roe'.encode("cp1252"), directed=True)
    assert edges(names) == {("Doe, J", "Zoë Roe"): 1, ("NA", "Zoë Roe"): 1}
    assert read("5 6", labels=[4, 5, 6]).size == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n2 3\ntotal 2", "line 3: 'total' is not a number"),
        ("Ann Bo\nBo Cy\nCy BO", "both 'Bo' and 'BO'"),
        ("t,i,j,duration\n43892.375,1,2,60\n43893.5,2,3,60", "a spreadsheet's dates"),
    ],
)
def test_likely_slips_are_pointed_out(read, content, message):
    with pytest.warns(er.EpiriskWarning, match=message):
        read(content)


def test_timed_contacts(read):
    stamped = read(
        "time,i,j,duration\n2020-03-02 09:00,1,2,360\n2020-03-03T00:00,2,3,720", time_unit="min"
    )
    numbered = read(
        "9 1 2\n24 2 3\n30 3 2", columns=["time", "source", "target"], duration=6, time_unit="h"
    )
    assert edges(stamped) == edges(numbered) == {(1, 2): 0.125, (2, 3): 0.25}


def test_the_sociopatterns_office(real_data):
    path = real_data / "contacts" / "workplace_InVS15_tij.dat.gz"
    office = er.Network.from_file(path, columns=["time", "source", "target"], duration=20)
    assert (office.size, office.edge_count) == (217, 4274)
    assert office.to_scipy().sum() / 2 * 12 * 86_400 == pytest.approx(78_249 * 20)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "holds no contacts"),
        ("source,target\n", {}, "holds no contacts"),
        ("20 1 2\n40 1 3", {}, "has 3 columns .* say what they hold"),
        ("ann bob\ncy di", {}, "could be people or headings"),
        ("1,2\n3\n", {}, "line 2: a contact needs 2"),
        ("1,2\n3,4,5\n", {}, "line 2 has 3 columns"),
        ("1,2\n,4\n", {}, "line 2: a person is missing"),
        ("1,2\n3,4\n#N/A,4\n", {}, "line 3: a person is missing"),
        ("1,2\n01,3\n", {}, "both '1' and '01'"),
        ('1,2\n"3,4\n', {}, "line 2: a quote is left open"),
        ("1,2,1\n3,4,-1\n", {"columns": WEIGHTED}, "line 2: the weight must be a number from 0"),
        ("1,2,NA\n3,4,1\n1,3,1", {"columns": WEIGHTED}, "line 1: the weight must be"),
        ("1,2,1\n3,4\n", {"columns": WEIGHTED}, "line 2: the weight must be"),
        ("1;2;1.234\n", {"columns": WEIGHTED}, "could be 1.234 or 1234"),
        ("1,2\n", {"columns": WEIGHTED}, "what the 2 columns"),
        ("1,2\n", {"columns": ["source", "source"]}, "nothing twice"),
        ("1,2\n", {"duration": 20}, "needs a time column"),
        ("1,2\n", {"weighted": True}, "an option must be one of"),
        ("t,i,j\n0,1,2\n", {}, "duration"),
        ("t,i,j\n2020-01-01,1,2\n2020-13-01,1,2", {}, "line 3: the time must be"),
        ("t,i,j\n2020-01-01 09:00,1,2\n2020-01-01 09:00+09:00,1,2", {}, "mixes time zones"),
        ("1,2\n", {"labels": ["1", "2"]}, "no person 1, but there is '1'"),
        ("%%MatrixMarket matrix\n2 2 1\n1 2 1", {}, "scipy.io.mmread"),
    ],
)
def test_doubtful_files_are_refused_with_their_cause(read, content, options, message):
    with pytest.raises(er.InputError, match=message):
        read(content, **options)


@given(
    st.dictionaries(
        st.tuples(st.integers(-9, 9), st.integers(10, 10**17)), st.integers(1, 999), min_size=1
    ),
    st.sampled_from([",", ", ", ";", "\t", "|", " ", "  \t"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
)
def test_any_written_list_is_read_back(read, weights, mark, ending, encoding, headed):
    rows = [WEIGHTED] * headed + [(a, b, weight / 4) for (a, b), weight in weights.items()]
    content = ending.join(mark.join(map(str, row)) for row in rows).encode(encoding)
    network = read(content, columns=WEIGHTED, directed=True, decimal=".")
    assert edges(network) == {pair: weight / 4 for pair, weight in weights.items()}


PIECES = [
    *(
        b"1",
        b"2",
        b"37",
        b",",
        b",",
        b" ",
        b"\t",
        b";",
        b"\n",
        b"\n",
        b"\r",
        b'"',
        b"#",
        b"-",
        b".",
    ),
    *(b"e99", b"nan", b"\0", b"\xff", b"\xc2\xb2", b"9" * 30, b"2020-01-01", b"+09:00", b"source"),
]


@settings(max_examples=250)
@given(
    st.lists(st.tuples(st.integers(0, 40), st.integers(0, 2), st.sampled_from(PIECES)), max_size=6),
    st.sampled_from(
        [
            (b"1,2\n2,3\n3,4\n", {}),
            (b"source;target;weight\n1;2;0,5\n2;3;1\n", {}),
            (b"20 1 2\n40 2 3\n", {"columns": ["time", "source", "target"], "duration": 20}),
            (b"t,i,j\n2020-01-01 09:00,a,b\n2020-01-02,b,c\n", {"duration": 20}),
        ]
    ),
)
def test_a_damaged_file_gives_a_network_or_an_input_error(read, damage, sample):
    content, options = bytearray(sample[0]), sample[1]
    for place, length, piece in damage:
        content[place : place + length] = piece
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", er.EpiriskWarning)
        try:
            network = read(bytes(content), **options)
        except er.InputError:
            return
    assert network.edge_count <= content.count(b"\n") + content.count(b"\r") + 1
    assert np.isfinite(network.to_scipy().data).all()

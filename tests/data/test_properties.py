"""However a file is written or damaged, the outcome is the right answer or an InputError."""

import contextlib
import csv
import datetime as dt
import gzip
import io
import os
import random
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from epirisk import EpiriskWarning, InputError
from epirisk.data import read_series

doubts_allowed = pytest.mark.filterwarnings("ignore::epirisk.EpiriskWarning")

ROUNDS = int(os.environ.get("EPIRISK_FUZZ_ROUNDS", 100))
ORDERS = {
    "%Y-%m-%d": None,
    "%d %b %Y": None,
    "%d/%m/%Y": "dmy",
    "%m/%d/%y": "mdy",
    "%y.%m.%d": "ymd",
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "cases"


@st.composite
def published(draw):
    """Return a file's bytes, its values, the options that remove all doubt, and its separator."""
    first = draw(st.dates(dt.date(1990, 1, 1), dt.date(2040, 1, 1)))
    offsets = draw(st.lists(st.integers(0, 45), min_size=3, max_size=20, unique=True))
    places = draw(st.integers(0, 3))
    numbers = st.integers(-(10**4), 10**7).map(lambda n: n / 10**places)
    values = {first + dt.timedelta(offset): draw(numbers) for offset in offsets}
    spelling, point = draw(st.sampled_from(list(ORDERS))), draw(st.sampled_from(".,"))
    marks = {".": point, ",": draw(st.sampled_from(["", " ", "." if point == "," else ","]))}
    cells = {
        day.strftime(spelling): f"{value:,.{places}f}".translate(str.maketrans(marks))
        for day, value in values.items()
    }
    if draw(st.booleans()):
        rows = [["town", *cells], ["Orléans", *cells.values()], ["Metz", *"1" * len(cells)]]
    else:
        rows = [["town", "date", "cases"]]
        for day, cell in cells.items():
            rows += [["Orléans", day, cell], ["Metz", day, "1"]]
    text, separator = io.StringIO(), draw(st.sampled_from(",;\t|"))
    text.write(draw(st.sampled_from(["", "Cases, by town; 2020\n\n"])))
    csv.writer(text, delimiter=separator).writerows(rows)
    text.write(draw(st.sampled_from(["", "\nSource: a survey\n"])))
    content = text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])))
    pack = draw(st.sampled_from([bytes, gzip.compress]))
    return pack(content), values, {"date_order": ORDERS[spelling], "decimal": point}, separator


def read(path, **options):
    series = read_series(path, "cases", where={"town": "Orléans"}, counts=False, **options)
    return {day.date(): value for day, value in series.dropna().items()}


@doubts_allowed
@given(published())
@settings(max_examples=ROUNDS)
def test_a_written_file_is_read_back_or_the_doubt_is_named(path, file):
    content, values, options, separator = file
    path.write_bytes(content)
    assert read(path, **options) == pytest.approx(values)
    # Between commas, "1,234" is by convention over a thousand, so a decimal comma must be declared.
    options = {"decimal": ","} if separator == options["decimal"] else {}
    try:
        found = read(path, **options)
    except InputError as error:
        assert "--date-order" in str(error) or "--decimal" in str(error)  # noqa: PT017
    else:
        assert found == pytest.approx(values)


@given(st.lists(st.integers(-30, 100), min_size=2, max_size=30))
def test_backdating_keeps_the_total_and_only_lowers_days(new):
    counts = np.array([1000, *new], dtype=float)
    corrected = read_series(counts, cumulative=False, corrections="backdate").to_numpy()
    assert corrected.sum() == counts.sum()
    assert ((corrected >= 0) & (corrected <= np.maximum(counts, 0))).all()


DAYS = pd.date_range("2020-03-10", periods=12)
VALUES = [31, 17, 45, 28, 93, 52, 64, 11, 76, 39, 87, 20]
FRAME = pd.DataFrame({"date": DAYS, "town": "Orléans", "cases": VALUES})
JUNK = [*(bytes([byte]) for byte in b'",;\t\n\r\0\xff -./#%e0'), b"", b"9" * 400, b"\xef\xbb\xbf"]


def samples():
    book, sheet = io.BytesIO(), openpyxl.Workbook()
    for row in [list(FRAME), *FRAME.itertuples(index=False)]:
        sheet.active.append(list(row))
    sheet.save(book)
    text = FRAME.to_csv(index=False, lineterminator="\n")
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as members:
        members.writestr(zipfile.ZipInfo("cases.csv"), text, zipfile.ZIP_DEFLATED)
    split = FRAME.assign(year=2020, month=3, date=DAYS.day)
    return {
        "long": text.encode(),
        "split": split.to_csv(sep=";", index=False).encode("utf-16"),
        "across": FRAME.pivot(index="town", columns="date", values="cases")
        .to_csv()
        .encode("cp1252"),
        "gzip": gzip.compress(text.encode(), mtime=0),
        "workbook": book.getvalue(),
        "json": FRAME.astype({"date": str}).to_json(orient="records").encode(),
        "zip": archive.getvalue(),
        "parquet": FRAME.to_parquet(),
    }


@pytest.mark.parametrize(
    "kind", ["long", "split", "across", "gzip", "workbook", "json", "zip", "parquet"]
)
def test_a_damaged_file_gives_its_undamaged_days_or_says_what_is_wrong(path, cli, kind):
    original, generator = samples()[kind], random.Random(kind)
    truth = dict(zip(DAYS.date, VALUES, strict=True))
    path.write_bytes(original)
    assert read(path) == truth
    for attempt in range(ROUNDS):
        at, edit = generator.randrange(len(original)), generator.choice(JUNK)
        tail = original[at + generator.randrange(2) :] if generator.random() < 0.9 else b""
        path.write_bytes(original[:at] + edit + tail)
        with contextlib.suppress(InputError, EpiriskWarning):
            # One edit can turn one cell into another valid one, unless a checksum tells.
            wrong = read(path).items() - truth.items()
            # Parquet has none, and a byte there can be part of many cells.
            allowed = len(truth) if kind == "parquet" else kind not in ("gzip", "workbook", "zip")
            assert len(wrong) <= allowed, path.read_bytes()
        if attempt % 15 == 0:
            assert cli("inspect", path).status in (0, 2)


CELLS = [
    "",
    "date",
    "cases",
    "year",
    "month",
    "day",
    "week",
    "2020",
    "3",
    "-1",
    "1,234",
    "1e999",
    "x",
]
CELLS += ["2020-03-01", "2020-03-08", "2020-03-15", "1/2/20", "2020-W10", "43903", '"', "Total"]
CELLS += ["as_of", "id", "2020-03", "2020-03-01 to 2020-03-05"]
COLUMNS = [None, "cases", "#2"]
OPTIONS = {
    "cumulative": [False, True],
    "weekly": ["ending", "starting"],
    "repeats": ["sum", "last"],
    "corrections": ["backdate"],
    "date_column": ["date", "#1", ["#1", "#2", "#3"]],
    "start": ["2020-03-05"],
    "totals": ["ending", "starting"],
    "weeks": ["mmwr"],
    "count_rows": [True],
    "absent": ["zero", "missing"],
    "blanks": ["zero"],
}


def is_read(path, rows, column, options):
    """Return whether the cells are accepted, having checked that the series is sound."""
    path.write_text("\n".join(map(";".join, rows)))
    try:
        series = read_series(path, column, **options)
    except InputError:
        return False
    assert series.index.equals(pd.date_range(series.index[0], series.index[-1]))
    assert series.count()
    assert not np.isinf(series).any()
    return True


@doubts_allowed
@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=8),
    st.sampled_from(COLUMNS),
    st.fixed_dictionaries(
        {}, optional={name: st.sampled_from(values) for name, values in OPTIONS.items()}
    ),
)
@settings(max_examples=2 * ROUNDS)
def test_any_jumble_of_cells_gives_a_sound_series_or_an_input_error(path, rows, column, options):
    is_read(path, rows, column, options)


@doubts_allowed
def test_a_table_with_stray_cells_gives_a_sound_series_or_an_input_error(path):
    """A jumble is almost never a table, so these are what reach the checks of the series."""
    chance, accepted = random.Random(0), 0
    for _ in range(2 * ROUNDS):
        days = pd.date_range("2020-03-01", periods=4, freq=chance.choice(["D", "7D"]))
        rows = [["date", "cases"], *([f"{day:%Y-%m-%d}", str(chance.randrange(9))] for day in days)]
        for _ in range(chance.randint(1, 3)):
            chance.choice(rows)[chance.randrange(2)] = chance.choice(CELLS)
        names = chance.sample(list(OPTIONS), chance.randrange(4))
        options = {name: chance.choice(OPTIONS[name]) for name in names}
        accepted += is_read(path, rows, chance.choice(COLUMNS), options)
    assert ROUNDS / 10 < accepted < 2 * ROUNDS

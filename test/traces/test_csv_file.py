import csv
import os
from pathlib import Path

import numpy as np
import pytest

from trstl_planner.errors import InputError
from trstl_planner.traces.csv import rows as csv_rows
from trstl_planner.traces.csv.file import read_csv, write_csv
from trstl_planner.traces.options import LogOptions
from trstl_planner.traces.readers import open_log, read_trace
from trstl_planner.traces.trace import Trace


@pytest.fixture
def read(tmp_path):
    def read(text, signals=("x",), encoding="utf-8", dt=None, continuous=False, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(text.encode(encoding))
        return read_trace(
            path, signals, dt=dt, continuous=continuous, options=LogOptions(**options)
        )

    return read


@pytest.fixture(params=[1, 1 << 20], ids=["a block a line", "one block"])
def any_blocks(request, monkeypatch):
    monkeypatch.setattr(csv_rows, "_BLOCK_CHARACTERS", request.param)


def table(*times):
    return "time,x\n" + "".join(f"{time},{row}\n" for row, time in enumerate(times))


SAVED = {
    "clean": "time,x\n0,1.5\n0.5,-2\n1,1234.5\n",
    "no final line end": "time,x\r\n0,1.5\r\n0.5,-2\r\n1,1234.5",
    "decimal commas": "time;x\n0;1,5\n0,5;-2\n1;1234,5\n",
    "quoted decimal commas": 'time,x\n0,"1,5"\n"0,5",-2\n1,"1.234,5"\n',
    "semicolons and points": "sep=;\ntime;x\n0;1.5\n0.5;-2\n1;1,234.5\n",
    "tabs": "x\tT\n1.5\t0\n-2\t0.5\n1234.5\t1\n",
    "aligned with spaces": "# t   x\n 0    1.5\n 0.5  -2\n 1    1234.5\n",
    "titles": "Flight time log\nTime,12:30:00\n\nTime , X \n0, 1.5\n0.5, −2\n1, 1.2345E3\n",
    "empty rows": "time,x\n\n0,1.5\n,\n  \n# paused, resumed\n0.5,-2\n1,1234.5\n,,\n",
    "a trailing delimiter": "time,x\n0,1.5,\n0.5,-2,\n1,1234.5,\n",
    "unused junk": 'time,y,x,note\n0,NaN,1.5,"a\nb"\n0.5,#N/A,-2,one, two\n1,,1234.5,5" é\n',
    "a unit in the header": "Time [ms],x\n0,1.5\n500,-2\n1000,1234.5\n",
    "named months": "t,x\n1 Mar 2024 1:00:00,1.5\n1 Mar 2024 1:00:00.5,-2\n"
    "1 Mar 2024 1:00:01,1234.5\n",
    "epoch seconds": "timestamp,x\n1700000000.1,1.5\n1700000000.6,-2\n1700000001.1,1234.5\n",
    "ISO dates": "t,x\n2023-12-31T23:59:59.5Z,1.5\n2024-01-01 01:00:00+01:00,-2\n"
    "2024-01-01T00:00:00.500Z,1234.5\n",
    "local dates": "t;x\n01.02.2024 12:59:59,5;1,5\n01.02.2024 13:00;-2\n"
    "01.02.2024 1:00:00,5 PM;1234,5\n",
    "dates with slashes": "t,x\n1970/01/01/23:59:59.5,1.5\n1970/01/02/00:00:00.0,-2\n"
    "1970/01/02/00:00:00.500,1234.5\n",
    "a web server's dates": "t,x\n01/Mar/2024:01:00:00,1.5\n01/Mar/2024:01:00:00.5,-2\n"
    "01/Mar/2024:01:00:01,1234.5\n",
    "a TUM file with a header": "# poses\n# timestamp tx ty tz qx qy qz qw\n0 1.5 0 0 0 0 0 1\n"
    "0.5 -2 0 0 0 0 0 1\n1 1234.5 0 0 0 0 0 1\n",
    "a stopwatch": "time,x\n00:59.5,1.5\n01:00.0,-2\n01:00.5,1234.5\n",
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_reads_as_the_clean_one_however_it_was_saved(read, how):
    trace = read(SAVED[how])
    assert trace.times.tolist() == [0, 0.5, 1]
    assert trace.signals["x"].tolist() == [1.5, -2, 1234.5]
    assert trace.warnings == ()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_accented_names_are_found_in_any_encoding(read, encoding):
    assert read("time\tdrône.x\n0\t7\n", ["drône.x"], encoding).signals["drône.x"].tolist() == [7]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("", None, "empty"),
        ("time,x\n", None, "no rows"),
        ("0,1\n1,2\n", None, "--time-column"),
        ("time,xx\n0,1\n", 1, "Did you mean 'xx'?"),
        ("time,x,x\n0,1,2\n", 1, "Columns 2 and 3"),
        ("time,x\n0,1\n\n1,nan\n", 4, "row 2, 'x' holds 'nan'"),
        ("time,x\n0,1\n1,1e999\n", 3, "finite"),
        ("time,x\n0,1\n1,10²\n", 3, "not a number"),
        ("time,x\n0,1\n1\n", 3, "'x' is empty"),
        ("time,x\n0,1\n#N/A,2\n", 3, "'time' holds '#N/A'"),
        ("time,x\n0,1\n0,5,1,5\n", 3, "4 cells"),
        ("time,x,y\n0,1,2\n1,1,5,2\n", 3, "4 cells"),
        ("time\tx\n0\t1,234\n", 2, "--decimal"),
        ("time;x\n0,5;1\n1;1.234\n", 3, "--decimal"),
        ('time,x,note\n0,1,"oops\n1,2,\n2,3,\n', 2, "not closed"),
        ("time,x\n01/02/2024 23:59:59,1\n02/02/2024 00:00:00,1\n", 3, "month first"),
        (table(0, 1, 0.5), 4, "backwards"),
        (table(0, 1e300), 3, "too large"),
        (table(0, 1e-320), 3, "repeated"),
        (table(0, 1, 1), 4, "repeated"),
        ("time,x,y\n0,,1\n1,,2\n", 2, "'x' is empty in every row"),
        ("time,x,y\n0,1,\n1,,2\n2,nan,\n", 4, "'x' holds 'nan'"),
        ("1 2 3 4 5 6 7 8\n", None, "--time-column"),
    ],
)
def test_a_fault_is_named_with_its_line(read, any_blocks, text, line, words):
    with pytest.raises(InputError) as caught:
        read(text)
    assert caught.value.file.endswith("log.csv")
    assert caught.value.line == line
    assert words in caught.value.cause


def test_lines_are_counted_through_a_cell_of_several_lines(read, any_blocks):
    with pytest.raises(InputError, match="line 6"):
        read('time,x,note\n0,1,a\n1,1,"b\nc\nd"\n2,?,e\n')


def test_options_settle_what_the_file_does_not(read):
    trace = read("Zeit\tx\n0\t1,234\n20\t2\n", time_column="zeit", time_unit="ms", decimal=".")
    assert (trace.times.tolist(), trace.signals["x"].tolist()) == ([0, 0.02], [1234, 2])
    assert read("time\tx\n0\t1,234\n", decimal=",").signals["x"].tolist() == [1.234]
    assert read(table(0, 1, 2, 6, 7), max_gap=4).signals["x"].tolist()[2:5] == [2, 2.25, 2.5]


@pytest.mark.parametrize(
    ("text", "times", "values", "words"),
    [
        (table(0, 0.103, 0.198, 0.301), [0, 0.1, 0.2, 0.3], [0, 1, 2, 3], "jitter"),
        (table(0, 0.033, 0.067, 0.1), [0, 1 / 30, 2 / 30, 0.1], [0, 1, 2, 3], "jitter"),
        (table(0, 1, 2, 4, 5), [0, 1, 2, 3, 4, 5], [0, 1, 2, 2.5, 3, 4], "gap"),
        ("time,x\n0,5\n1,6\n1,6\n2,7\n", [0, 1, 2], [5, 6, 7], "repeated"),
        (table(17 * 10**17, 17 * 10**17 + 10**8), [0, 0.1], [0, 1], "ns since 1970"),
        (table(*range(11), 10), range(11), list(range(11)), "repeated time, from line 13"),
        ("# time of day\n0 5 0 0 0 0.6 0 0.8\n1 6 0 0 0 0 0 1\n", [0, 1], [5, 6], "TUM format"),
        ("time,x\nms,m\n0,5\n500,6\n", [0, 0.5], [5, 6], "units"),
        ("time,x\n-,m\n0,5\n", [0], [5], "units"),
        ("time,x [mm]\n0,5\n", [0], [5], "its own unit"),
        ("time,x,note\n0,5\n", [0], [5], "fewer cells"),
    ],
)
def test_a_repair_is_reported(read, text, times, values, words):
    trace = read(text)
    assert trace.times == pytest.approx(times, abs=1e-12)
    assert trace.signals["x"].tolist() == values
    assert words in trace.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("count", [12, 100, 2000])
@pytest.mark.parametrize("step", [1, 0.25, 0.1, 0.02])
def test_jitter_gives_back_the_step_and_the_values(read, step, count):
    jitter = np.random.default_rng(count).uniform(-0.1, 0.1, count)
    trace = read(table(*(1.7e9 + step * (np.arange(count) + jitter))))
    assert trace.times == pytest.approx(step * np.arange(count), abs=1e-9)
    assert trace.signals["x"].tolist() == list(range(count))


@pytest.mark.parametrize("step", [1 / 3, 0.1234567, 1e-5])
def test_even_stamps_are_kept_to_the_last_digit(read, step):
    times = np.round(step * np.arange(20), 9).tolist()
    assert read(table(*times)).times.tolist() == times


def test_a_log_at_another_rate_is_put_on_the_step_asked_for(read):
    finer = read(table(0, 0.051, 0.099, 0.15, 0.201), dt=0.1)
    assert (finer.times.tolist(), finer.signals["x"].tolist()) == ([0, 0.1, 0.2], [0, 2, 4])
    assert "interpolated" in finer.warnings[-1]
    assert read(table(0, 1), dt=0.5).signals["x"].tolist() == [0, 0.5, 1]
    with pytest.raises(InputError, match="--time-unit"):
        read(table(0, 100, 200), dt=0.1)


SPARSE = "__time,a,b,note\n0,1,,\n0.01,,5,\n0.1,2,,\n0.1,,4,\n0.2,3,,7\n0.21,,3,\n"


def test_each_sparse_column_has_its_own_stamps(read):
    one = read(SPARSE, ["a"])
    assert (one.times.tolist(), one.signals["a"].tolist()) == ([0, 0.1, 0.2], [1, 2, 3])
    assert "own stamps" in one.warnings[0]
    both = read(SPARSE, ["a", "b"], continuous=True)
    assert both.times.tolist() == [0, 0.01, 0.1, 0.2, 0.21]
    assert both.signals["a"] == pytest.approx([1, 1.1, 2, 3, 3])
    assert both.signals["b"][[0, 1, 2, 4]].tolist() == [5, 5, 4, 3]
    assert both.gaps == ()


def test_a_column_that_starts_late_has_a_gap_and_shortens_no_other(read):
    trace = read(SPARSE, None)
    assert trace.signals["a"].tolist() == [1, 2, 3]
    assert [(gap.signals, gap.start, gap.end) for gap in trace.gaps] == [(("note",), -np.inf, 0.2)]


@pytest.mark.parametrize(
    ("cells", "gaps"),
    [
        ("1,,3", [(0, 2)]),
        (",2,3", [(-np.inf, 1)]),
        ("1,2,3,", [(2, np.inf)]),
        ("1,,3,,5", []),
    ],
)
def test_an_empty_cell_is_a_gap_unless_its_column_is_just_slower(read, cells, gaps):
    rows = "".join(f"{time},{cell},0\n" for time, cell in enumerate(cells.split(",")))
    trace = read(f"time,x,y\n{rows}", ["x", "y"])
    assert [(gap.start, gap.end) for gap in trace.gaps] == gaps


def test_a_grid_that_ends_just_after_the_log_is_no_gap(read):
    trace = read(table(*(np.arange(96) / 100)), dt=0.5)
    assert (trace.times.tolist(), trace.gaps) == ([0, 0.5, 1], ())


def test_one_agent_is_read_from_a_tum_file(read):
    trace = read("0 1 2 3 0 0 0 1\n", ["cam.x", "cam.z"])
    assert trace.rows(["cam.x", "cam.z"]).tolist() == [[1, 3]]
    with pytest.raises(InputError, match="no column"):
        read("0 1 2 3 0 0 0 1\n", ["a.x", "b.x"])


def test_continuous_time_keeps_the_stamps(read):
    trace = read(table(0, 0.103, 0.2, 9), continuous=True)
    assert trace.times.tolist() == [0, 0.103, 0.2, 9]
    assert "gap" in trace.warnings[0]


def test_with_no_signals_named_a_bad_cell_is_nan_and_reported(read):
    trace = read("time,x,y\n0,1,2\n1,3,?\n", None)
    np.testing.assert_array_equal(trace.rows(["x", "y"]), [[1, 2], [3, np.nan]])
    assert "line 3" in trace.warnings[0]


def test_junk_in_an_optional_column_costs_only_that_column(tmp_path):
    (tmp_path / "log.csv").write_text("time,x,v,w\n0,1,2,3\n1,4,n/a,5\n")
    trace = read_trace(tmp_path / "log.csv", ["x"], ["v", "w"])
    assert list(trace.signals) == ["x", "w"]
    assert trace.warnings == ("'v' is left out: it has no number on line 3.",)


def test_a_written_trace_reads_back_exactly_and_its_names_stay_text(tmp_path):
    names = ["=1+1", "'=1+1", "-x", "@a", "<script>", 'a,"b"', "a;=b", "drône.x", "t", "time"]
    rows = np.random.default_rng(0).normal(size=(50, len(names))) * 1e-7
    rows[3, :3] = np.inf, -np.inf, np.nan
    trace, path = Trace.from_rows(names, rows, 0.1, first=3), tmp_path / "out.csv"
    write_csv(path, trace)
    again = read_csv(path)
    assert list(again.signals) == names
    np.testing.assert_array_equal(again.times, trace.times)
    np.testing.assert_array_equal(again.rows(names), rows)
    header = next(csv.reader(path.read_text("utf-8-sig").splitlines()))
    assert not [cell for cell in header if cell[0] in "=+-@"]


def test_a_log_may_come_through_a_pipe():
    out, into = os.pipe()
    os.write(into, (Path(__file__).parents[1] / "data/two_predicates.csv").read_bytes())
    os.close(into)
    log = open_log(f"/dev/fd/{out}")
    os.close(out)
    assert log.signals == ("p", "q")
    assert list(log.read(["p"], ["q", "r"]).signals) == ["p", "q"]


def test_a_column_that_robots_share_is_warned_of_once(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time,robot,x [m]\n0,a,1\n0,b,4\n1,a,1\n1,b,4\n")
    assert len(read_trace(path, ["a.x", "b.x"]).warnings) == 1

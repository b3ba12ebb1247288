import re

import pytest

from trstl_planner.errors import InputError
from trstl_planner.mission.loader import build_mission
from trstl_planner.mission.orders import Order

PLAIN = "id,pick,drop,release,within,load_time\n007,Rack,Café,1.5,1200,\n#2,Café,Rack,,,10\n"
ORDERS = {"007": Order("Rack", "Café", 1.5, 1200), "#2": Order("Café", "Rack", load_time=10)}


@pytest.fixture
def read(tmp_path):
    def mission(text, encoding="utf-8"):
        (tmp_path / "shift.csv").write_bytes(text.encode(encoding))
        stations = {"Rack": {"position": [1, 0]}, "Café": {"position": [3, 0]}}
        agents = {"a": {"start": [0, 0], "max_accel": 1}}
        keys = {"dt": 1, "agents": agents, "stations": stations}
        return build_mission(keys | {"orders": tmp_path / "shift.csv"})

    return mission


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN.replace("\n", "\r\n"), "utf-8-sig"),
        (PLAIN.replace(",", "\t"), "utf-16"),
        ("sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace("1200", "1.200"), "utf-8"),
        (PLAIN.replace("1200", '"1,200"'), "utf-8"),
        ("Early shift,,\n\n" + PLAIN.replace("\n", ",,\n,,,\n\n") + "# The end", "utf-8"),
        (PLAIN.replace(",", " , "), "utf-8"),
        (PLAIN.replace("id,pick", 'ID,"Pick"').replace("load_time", "Load time (s)"), "utf-8"),
    ],
)
def test_as_spreadsheets_save_it(read, text, encoding):
    mission = read(text, encoding)
    assert (mission.orders, mission.warnings) == (ORDERS, ())


def test_what_is_passed_over_is_said(read):
    mission = read('id,note,pick,drop,size\no,"two\nlines",Rack,Café\n')
    assert mission.orders == {"o": Order("Rack", "Café")}
    assert mission.warnings == (
        "shift.csv: These columns are not read: note.",
        "shift.csv: The row on line 2 has fewer cells than the header.",
    )
    assert read("id,pick,drop\n").orders == {}


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("", None, "No row is a header"),
        (PLAIN + "\n007,Rack,Café", 5, "also that of the order on line 2"),
        (PLAIN + "o,rack,Café", 4, "o.pick: Unknown station or region 'rack'. Did you mean 'Rack'"),
        (PLAIN + ",Rack,Café", 4, "This row has no 'id'"),
        (PLAIN + "o,Rack,Café,-1", 4, "o.release: The number must be at least 0"),
        (PLAIN + "o,Rack,Café,08:30", 4, "a time of day"),
        (PLAIN + "o,Rack,Café,5 min", 4, "Leave out the unit"),
        (PLAIN + "o,Rack,Café,TRUE", 4, "Expected a number"),
        (PLAIN + "o,Rack,Café,2,5,60,10", 4, "past the last column"),
        (PLAIN + 'o,Rack,Café,"2,5"', 4, "Use one mark"),
        (PLAIN.replace("007", '"007'), 2, "A quote that opens"),
        ("id;pick;drop;within\no;Rack;Café;1.200", 2, "'1.200' is not clear"),
        (PLAIN.replace("within", "Deadline"), 1, "Did you mean 'within'?"),
        (PLAIN.replace("within", "witin"), 1, "Did you mean 'within'?"),
        (PLAIN.replace("within", "within (min)"), 1, "give times in seconds"),
        (PLAIN.replace("within", "Release"), 1, "Column 4 is 'release' too"),
        ("pick,drop\nRack,Café", 1, "no column 'id'"),
    ],
)
def test_mistakes_are_named_with_their_row(read, tmp_path, text, line, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        read(text)
    assert (caught.value.file, caught.value.line) == (str(tmp_path / "shift.csv"), line)

from support.command import saved, trstl

SITE = """
dt: 0.5
agents: {a: {start: [0, 0], max_accel: 1}}
stations: {Rack: {position: [1, 0]}, Dock: {position: [9, 0]}}
orders: {light: {pick: Rack, drop: Dock, within: 60}, heavy: {pick: Rack, drop: Dock, size: 2}}
"""


def test_an_order_that_no_robot_could_serve_is_named(tmp_path):
    result = trstl("check", saved(tmp_path, SITE))
    assert (result.status, "2: Rack, Dock" in result.out) == (0, True)
    assert "no robot could serve heavy" in result.out
    assert "'heavy'. Its size is 2" in result.err
    assert list(trstl("check", saved(tmp_path, SITE), "--json").json["unservable"]) == ["heavy"]


def test_verbose_gives_each_order_as_a_formula(tmp_path):
    assert "eventually" not in trstl("check", saved(tmp_path, SITE)).out
    assert "eventually[0, 30]" in trstl("check", saved(tmp_path, SITE), "--verbose").out


def test_an_output_never_replaces_the_file_of_orders(tmp_path):
    orders = saved(tmp_path, "id,pick,drop\no,Rack,Dock\n", "shift.csv")
    mission = saved(tmp_path, SITE.partition("orders:")[0] + "orders: shift.csv")
    result = trstl("simulate", mission, "--out", orders)
    assert (result.status, "The mission reads this file" in result.err) == (2, True)
    assert orders.read_text() == "id,pick,drop\no,Rack,Dock\n"


def test_the_robots_with_a_battery_are_named(tmp_path):
    assert "batteries" not in trstl("check", saved(tmp_path, SITE)).out
    battery = "max_accel: 1, battery: {runtime: 3600, charge_time: 600}"
    mission = saved(tmp_path, SITE.replace("max_accel: 1", battery))
    assert "batteries  1: a\n" in trstl("check", mission).out
    assert trstl("check", mission, "--json").json["batteries"] == ["a"]

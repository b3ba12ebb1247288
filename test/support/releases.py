"""What traffic control promises of its releases, checked with Shapely."""

from itertools import combinations

import shapely

#: Metres that are only the difference between a curve and its chords.
ROUNDING = 1e-3


def swept(release):
    """The lines on which the robot's centre may be, and by how much it may stray from them."""
    lines = [shapely.MultiPoint([one.a[:2], one.b[:2]]).convex_hull for one in release.space]
    return shapely.GeometryCollection(lines), max(one.spread for one in release.space)


def assert_apart(releases, radius, stale=()):
    """Where a stale robot may have got to was never granted, so its release is left out."""
    spaces = {name: swept(release) for name, release in releases.items() if name not in stale}
    for one, other in combinations(spaces, 2):
        (ours, spread), (theirs, their_spread) = spaces[one], spaces[other]
        room = ours.distance(theirs) - spread - their_spread - 2 * radius
        assert room >= -ROUNDING, f"the releases of {one} and {other} overlap"


def assert_kept(before, after, stands):
    """A release ends no sooner than it did, unless the driver of a standing robot gave it back."""
    if after.given_back > before.given_back:
        assert stands, "a moving robot's release was given back"
    elif after.route == before.route:
        assert after.until >= before.until, "a release has shrunk"

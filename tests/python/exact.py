"""Even-odd areas and locations in exact rationals. A feature is a list of open rings."""

import itertools
from fractions import Fraction


def edges(feature):
    rings = [[tuple(map(Fraction, point)) for point in ring] for ring in feature]
    return [edge for ring in rings for edge in zip(ring, ring[1:] + ring[:1])]


def turn(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def common_area(*features):
    """Cuts the plane into upright slabs in which no edges cross, and adds the trapezoids in all features."""
    lines = [
        (min(a[0], b[0]), max(a[0], b[0]), slope, a[1] - slope * a[0], owner)
        for owner, feature in enumerate(features)
        for a, b in edges(feature)
        if a[0] != b[0]
        for slope in [(b[1] - a[1]) / (b[0] - a[0])]
    ]
    cuts = {x for line in lines for x in line[:2]}
    for one, other in itertools.combinations(lines, 2):
        low, high = max(one[0], other[0]), min(one[1], other[1])
        if low < high and one[2] != other[2] and low < (x := (other[3] - one[3]) / (one[2] - other[2])) < high:
            cuts.add(x)
    area = Fraction(0)
    for left, right in itertools.pairwise(sorted(cuts)):
        x, inside = (left + right) / 2, set()
        heights = sorted((slope * x + y, owner) for low, high, slope, y, owner in lines if low < x < high)
        for (y, owner), (above, _) in itertools.pairwise(heights):
            inside ^= {owner}
            if len(inside) == len(features):
                area += (right - left) * (above - y)
    return area


def location(feature_edges, point):
    point, inside = tuple(map(Fraction, point)), False
    for edge in feature_edges:
        a, b = sorted(edge)
        if a <= point <= b:
            side = turn(a, b, point)
            if side == 0:
                return "boundary"
        if a[0] <= point[0] < b[0]:
            inside ^= turn(a, b, point) < 0
    return "inside" if inside else None


def random_layer(random, count, size, reach, corners=(3, 7), place=lambda x, y: (x, y)):
    """Rings through random points of a small grid: they cross, touch and retrace themselves and each other."""

    def feature():
        x, y = random.integers(0, size, 2)
        rings = [random.integers(0, reach + 1, (random.integers(*corners), 2)) for _ in range(random.integers(1, 3))]
        return [[place(int(x + dx), int(y + dy)) for dx, dy in ring] for ring in rings]

    return [feature() for _ in range(count)]


def write_wkt(path, features):
    def polygon(ring):
        return "((" + ", ".join(f"{x!r} {y!r}" for x, y in ring + ring[:1]) + "))"

    path.write_text("".join(f"MULTIPOLYGON ({', '.join(map(polygon, feature))})\n" for feature in features))

"""A reader of .rays files, written from format-spec/README.md alone. It favours clarity over speed.

    for feature in Layer(Path("land.rays").read_bytes()).features():
        print(feature.attributes, feature.rings)

As a script, it prints a summary of a file as JSON. A bad file raises RaysError.
"""

import argparse
import json
import math
import struct
import sys
import zlib
from collections import defaultdict, namedtuple
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise, product
from pathlib import Path
from typing import Any

Point = tuple[float, ...]
Columns = defaultdict[int, Sequence[Any]]
Entry = namedtuple("Entry", "offset length first unpacked features kind flags")
Ring = namedtuple("Ring", "points hole reversed bends")  # `bends` are by the positions of the middle vertices
Ray = namedtuple("Ray", "vertex direction origin starts curve", defaults=[None])
Curve = namedtuple("Curve", "middle other_end bend")
Wedge = namedtuple("Wedge", "vertex next previous normal origin leads")  # `leads` is None if the file doesn't say

LAYER, ATTRIBUTES, RINGS, FACES, HEIGHTS, RAYS, WEDGES, ROWS, SKELETON = range(1, 10)
GEOMETRY = {
    ("polygons", "chained"): {RINGS},
    ("mesh", "chained"): {FACES, HEIGHTS},
    ("polygons", "loose"): {RAYS, ROWS},
    ("mesh", "loose"): {WEDGES, ROWS},
    ("skeleton", "chained"): {SKELETON},
}
EXTENSIONS = ["skeleton", "curves"]
CIRCLE, PARABOLA = -1, -2
# The tables of a skeleton by their columns, each with the values in a row.
TABLES = {64: ("facts", 3), 66: ("nodes", 4), 68: ("rim", 4), 80: ("spokes", 6), 82: ("sheets", 3)}
TABLES |= {84: ("corners", 1), 86: ("cells", 2), 88: ("cell_sheets", 1)}
# Types are held as the letters of `struct`.
TYPES = {1: "B", 2: "H", 3: "I", 4: "f", 5: "d"}
BYTE, INDEX, FLOAT = "B", "HI", "fd"
COLUMNS = {
    LAYER: {1: BYTE},
    ATTRIBUTES: {1: BYTE},
    RINGS: {2: BYTE, 3: INDEX, 4: INDEX, 5: BYTE, 6: FLOAT, 16: FLOAT, 32: FLOAT, 33: FLOAT, 34: FLOAT},
    FACES: {2: BYTE, 3: INDEX, 7: INDEX, 8: INDEX, 9: INDEX, 32: FLOAT, 33: FLOAT, 34: FLOAT},
    HEIGHTS: {2: BYTE, 10: FLOAT, 11: INDEX, 12: FLOAT},
    RAYS: {13: INDEX, 14: BYTE} | dict.fromkeys(range(32, 43), FLOAT),
    WEDGES: {13: INDEX, 14: BYTE} | dict.fromkeys(range(32, 47), FLOAT),
    ROWS: {2: BYTE},
    SKELETON: {2: BYTE} | {n: FLOAT if n < 80 else INDEX for n in TABLES} | {n + 1: INDEX for n in TABLES},
}


class RaysError(Exception):
    """The file is damaged, or needs something that this reader does not know."""


@dataclass
class Feature:
    """A row of the layer. At most one kind of geometry is filled; heights come as faces."""

    null: bool
    multi: bool
    has_z: bool
    attributes: dict[str, Any]
    rings: list[Ring] = field(default_factory=list)
    faces: list[list[Point]] = field(default_factory=list)
    rays: list[Ray] = field(default_factory=list)
    wedges: list[Wedge] = field(default_factory=list)
    skeleton: dict[str, list[Any]] = field(default_factory=dict)


def need(condition: object, problem: str) -> None:
    if not condition:
        raise RaysError(problem)


def check_crc(data: bytes, stored: bytes, what: str) -> None:
    need(zlib.crc32(data) == int.from_bytes(stored, "little"), f"wrong checksum of {what}")


def padded(size: int) -> int:
    return (size + 63) // 64 * 64


def decode(stored: bytes, letter: str, codec: int, count: int, decimals: int) -> Sequence[Any]:
    width = struct.calcsize(letter)
    need(codec <= 3, f"unknown codec {codec}")
    if codec:
        import zstandard

        try:
            # A stream, because the size that a frame declares is not to be trusted.
            stored = zstandard.ZstdDecompressor().stream_reader(stored).read(count * width + 1)
        except zstandard.ZstdError as error:
            raise RaysError(f"bad Zstandard frame: {error}") from error
    need(len(stored) == count * width, "a column's size differs from its descriptor")
    if codec >= 2:
        need(width > 1, "the delta codec on a column of bytes")
        folded = (int.from_bytes(stored[i::count], "little") for i in range(count))
        sums = accumulate((f >> 1) ^ -(f & 1) for f in folded)
        stored = b"".join((s % 256**width).to_bytes(width, "little") for s in sums)
    if codec == 3:
        need(letter == "d" and decimals <= 15, "the decimal codec needs f64 and at most 15 decimals")
        integers = struct.unpack(f"<{count}q", stored)
        need(all(abs(i) < 2**53 for i in integers), "a decimal is too large")
        return [i / 10**decimals for i in integers]
    return stored if letter == BYTE else struct.unpack(f"<{count}{letter}", stored)


def cut(items: Sequence[Any], ends: Sequence[int]) -> list[list[Any]]:
    bounds = [0, *ends]
    need(bounds == sorted(bounds) and bounds[-1] == len(items), "ends decrease or miss the end of their list")
    return [list(items[a:b]) for a, b in pairwise(bounds)]


def across(*columns: Sequence[Any]) -> list[Any]:
    need(len(set(map(len, columns))) == 1, "columns differ in length")
    return list(zip(*columns))


def add_rings(features: list[Feature], c: Columns, flags: int) -> None:
    has_z = c[34] or any(f.has_z for f in features if c[32])
    points = across(c[32], c[33], *([c[34]] if has_z else []))
    pieces = across(cut(points, c[4]), c[5], cut(c[16] or [0] * len(points), c[4]))
    need(pieces or not flags & 3, "a part has no ring")
    need(not flags & 12 or (len(pieces) == 1 and len(c[6]) == 2), "a piece of a ring is not alone, or has no start")
    for feature, own in across(features, cut(pieces, c[3])):
        for piece, bits, bends in own:
            need(piece, "a ring has no vertex")
            ring = Ring([p[: 2 + feature.has_z] for p in piece], bool(bits & 1), bool(bits & 2), {})
            need(not (bends[0] or bends[-1] or any(a and b for a, b in pairwise(bends))), "a curve lacks an end")
            if flags & 4:
                whole = feature.rings[-1]
                need(whole.points[-1] == ring.points[0] and whole[1:3] == ring[1:3], "pieces of a ring do not join")
                whole.points.extend(ring.points[1:])
            else:
                need(feature.rings or not ring.hole, "a feature starts with a hole")
                need(feature.multi or ring.hole or not feature.rings, "several shells, but no multi-polygon")
                feature.rings.append(ring)
            before = len(feature.rings[-1].points) - len(piece)
            feature.rings[-1].bends.update((at, bend) for at, bend in enumerate(bends, before) if bend)
            start = feature.rings[-1].points[0][:2]
            need(not flags & 12 or start == tuple(c[6]), "a piece gives the wrong start of its ring")
            need(flags & 8 or start == piece[-1][:2], "a ring is not closed")


def add_faces(features: list[Feature], c: Columns) -> None:
    points = across(c[32], c[33], c[34])
    need(all(i < len(points) for i in c[8]), "a corner names a vertex that is not there")
    faces = cut([points[i] for i in c[8]], c[7] or range(3, len(c[8]) + 1, 3))
    need(all(3 <= len(face) <= 250_000 for face in faces), "a face has too few or too many corners")
    for feature, own in across(features, cut(faces, c[3])):
        feature.faces += own


def add_heights(features: list[Feature], c: Columns) -> None:
    need((len(features), len(c[10]), len(c[11])) == (1, 6, 6), "heights need one feature, a transform and a window")
    t, (left, top, width, height, grid_width, grid_height) = c[10], c[11]
    need(all(abs(value) < 1e290 for value in t), "a grid's transform is too large")
    need(left + width <= grid_width and top + height <= grid_height, "a window lies outside its grid")
    need(0 < len(c[12]) == width * height <= 65_536, "heights do not fit their window")
    need(not any(map(math.isinf, c[12])), "a height is infinite")
    cells = product(range(top, top + height), range(left, left + width))
    points = [((t[0] + k * t[1]) + r * t[2], (t[3] + k * t[4]) + r * t[5], z) for (r, k), z in zip(cells, c[12])]
    q, s = (1, width) if t[1] * t[5] - t[2] * t[4] > 0 else (width, 1)
    for row, column in product(range(height - 1), range(width - 1)):
        square = [points[row * width + column + step] for step in (0, q, width + 1, s)]
        known = [p for p in square if not math.isnan(p[2])]
        features[0].faces += [[known[0], a, b] for a, b in pairwise(known[1:])]


def add_tables(features: list[Feature], c: Columns) -> None:
    for number, (name, width) in TABLES.items():
        for feature, values in across(features, cut(c[number], c[number + 1])):
            feature.skeleton.setdefault(name, []).extend(across(*(values[at::width] for at in range(width))))


def loose_records(kind: int, c: Columns) -> Iterator[tuple[int, Ray | Wedge]]:
    need(set(c[14]) <= {0, 1}, "a mark of a ray or wedge is neither 0 nor 1")
    marks: Sequence[bool | None] = [bool(mark) for mark in c[14]]
    if kind == WEDGES and not marks:
        marks = [None] * len(c[13])
    for number, mark, *v in across(
        c[13], marks, *(c[n] for n in COLUMNS[kind] if n >= 32 and (c[42] or kind == WEDGES or n < 38))
    ):
        if kind == RAYS:
            pairs = list(zip(v[::2], v[1::2]))
            yield number, Ray._make([*pairs[:3], mark, Curve(pairs[3], pairs[4], v[10]) if v[10:] and v[10] else None])
        else:
            yield number, Wedge._make([*zip(v[::3], v[1::3], v[2::3]), mark])


class Layer:
    """A file in memory. The footer is checked at once, and each block when `features` comes to it."""

    def __init__(self, data: bytes) -> None:
        need(data[:8] == b"\x89RAYS\r\n\x1a", "not a .rays file")
        need(len(data) >= 128 and data[-8:] == b"RAYS-END", "no trailer: the file may be truncated")
        check_crc(data[:60], data[60:64], "the header")
        version = int.from_bytes(data[8:12], "little")
        need(version == 1, f"unknown version {version}")
        check_crc(data[-32:-12], data[-12:-8], "the trailer")
        start, length = struct.unpack("<QQ", data[-32:-16])
        need(start + length == len(data) - 32 and length >= 32 and length % 8 == 0, "the footer is misplaced")
        footer, root = data[start:-32], length - 32
        check_crc(footer, data[-16:-12], "the footer")

        lists, end = [], 0
        for position, size, alignment in (root + 8, 96, 8), (root + 16, 1, 1), (root + 24, 1, 1):
            distance, count = struct.unpack_from("<iI", footer, position)
            at = position + distance
            need(end <= at <= root - count * size and at % alignment == 0, "a list of the footer is misplaced")
            end = at + count * size
            lists.append(footer[at:end])
        try:
            self.description: dict[str, Any] = json.loads(lists[1].decode())
        except (ValueError, RecursionError) as error:
            raise RaysError(f"the description is not JSON: {error}") from error
        need(isinstance(self.description, dict), "the description is not an object")
        # Before all else, since an extension may change any rule below.
        unknown = [name for name in self.description.get("requires", []) if name not in EXTENSIONS]
        need(not unknown, f"unknown extensions: {unknown}")
        self.kind, self.layout = str(self.description.get("kind")), str(self.description.get("layout"))
        need((self.kind, self.layout) in GEOMETRY, f"unknown kind of layer: {self.kind}, {self.layout}")

        self.data = data
        self.count = int.from_bytes(footer[root : root + 8], "little")
        self.entries = [Entry(*values) for values in struct.iter_unpack("<QQQ48xII8xHH4x", lists[0])]
        self._check_directory(start)
        self.schema = read_arrow(lists[2], 0)[0] if lists[2] else []

    def _check_directory(self, footer_start: int) -> None:
        need(self.entries and self.entries[0].kind == LAYER, "the first block is not a layer block")
        offset, ended, carried, owners = 64, 0, 0, set()
        for e in self.entries:
            need(e.offset == offset and e.length >= 64 and e.length % 64 == 0, "the blocks do not tile the file")
            offset += e.length
            if RINGS <= e.kind <= SKELETON:
                need(e.kind in GEOMETRY[self.kind, self.layout], f"a block of kind {e.kind} in the wrong layer")
                need(e.first == ended, "the first features of the blocks do not agree")
                need(e.flags & 5 == carried, "the flags of the blocks do not agree")
                need(not (e.flags & 12) >> 2 & ~e.flags, f"bad block flags {e.flags}")
                need(e.kind == RINGS or not e.flags & 12, "flags of a ring on a block without rings")
                need(e.features == 1 or not e.flags & 3, "a part must have one feature")
                need(e.kind not in (RAYS, WEDGES) or not e.features, "a loose block has features of its own")
                ended += 0 if e.flags & 2 else e.features
                carried = e.flags >> 1 & 5
                owners.add((e.first, e.features))
        need(offset == footer_start, "the blocks do not tile the file")
        need(not carried, "the last feature does not end")
        need(ended == self.count, "the number of features does not agree with the blocks")
        tables = [(e.first, e.features) for e in self.entries if e.kind == ATTRIBUTES]
        need(tables == sorted(owners.intersection(tables)), "attributes are out of order or have no geometry block")

    def _block(self, e: Entry) -> bytes:
        block = self.data[e.offset : e.offset + e.length]
        check_crc(block[:60], block[60:64], f"the header of the block at {e.offset}")
        check_crc(block[64:], block[40:44], f"the block at {e.offset}")
        return block

    def _columns(self, e: Entry) -> Columns:
        block, where = self._block(e), f"the block at {e.offset}"
        *header, count = struct.unpack_from("<4sHHQQQII", block)
        expected = [b"RBLK", e.kind, e.flags, e.length, e.unpacked, e.first, e.features]
        need(header == expected, f"{where} differs from its entry")
        need(e.unpacked <= 48 << 20 and e.features <= 65_536, f"{where} is too large")
        at, room, skipped = padded(64 + 16 * count), e.unpacked, False
        need(at <= e.length, f"the descriptors overrun {where}")
        columns: Columns = defaultdict(tuple)
        for number, code, codec, n, size, decimals in struct.iter_unpack("<HBBIII", block[64 : 64 + 16 * count]):
            stored, at = block[at : at + size], at + padded(size)
            if number not in COLUMNS[e.kind]:
                skipped = True
                continue
            name, letter = f"column {number} of {where}", TYPES.get(code, "?")
            need(letter in COLUMNS[e.kind][number] and number not in columns, f"{name} is mistyped or repeated")
            room -= n * struct.calcsize(letter)
            need(room >= 0, f"{name} exceeds the unpacked size")
            columns[number] = decode(stored, letter, codec, n, decimals)
            need(letter not in FLOAT or number == 12 or all(map(math.isfinite, columns[number])), f"{name}: not finite")
        # A skipped column may be of a type whose width is unknown.
        need(at == e.length and (skipped or not room), f"the columns do not fill {where}")
        return columns

    def _rows(self, e: Entry | None, count: int) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = [{f.name: None for f in self.schema} for _ in range(count)]
        if e is not None:
            schema, (batch,) = read_arrow(bytes(self._columns(e)[1]), 1)
            need(batch.num_rows == count, "attributes have the wrong number of rows")
            fields = {f.name: f for f in self.schema}
            for own, column in zip(schema, batch.columns):
                need(own.name in fields and own.type == fields[own.name].type, f"{own.name!r} is not in the schema")
                for row, value in zip(rows, python_values(fields[own.name], column)):
                    row[own.name] = value
        return rows

    def features(self) -> Iterator[Feature]:
        # The footer overrules the first block and unknown ones are skipped, but damage should not pass unseen.
        self._columns(self.entries[0])
        for e in self.entries:
            if e.kind not in COLUMNS:
                self._block(e)
        tables = {e.first: e for e in self.entries if e.kind == ATTRIBUTES and e.features}
        waiting: defaultdict[int, list[Any]] = defaultdict(list)
        features: list[Feature] = []
        after_rows = False
        for e in (e for e in self.entries if RINGS <= e.kind <= SKELETON):
            c = self._columns(e)
            if e.kind in (RAYS, WEDGES):
                need(not (after_rows and waiting), "rays or wedges name a feature outside their segment")
                after_rows = False
                for number, record in loose_records(e.kind, c):
                    waiting[e.first + number].append(record)
                continue
            need(len(c[2]) == e.features and all(bits < 128 for bits in c[2]), "bad flags of features")
            flags = [(bool(bits & 1), bool(bits & 2), bool(bits & 4)) for bits in c[2]]
            if e.flags & 1:
                need(flags == [(f.null, f.multi, f.has_z) for f in features], "parts differ in their feature's flags")
            else:
                features = [Feature(*f, row) for f, row in zip(flags, self._rows(tables.get(e.first), e.features))]
            if e.kind == RINGS:
                add_rings(features, c, e.flags)
            elif e.kind == FACES:
                add_faces(features, c)
            elif e.kind == HEIGHTS:
                add_heights(features, c)
            elif e.kind == SKELETON:
                add_tables(features, c)
            else:
                after_rows = True
                for number, feature in enumerate(features, e.first):
                    (feature.wedges if self.kind == "mesh" else feature.rays).extend(waiting.pop(number, []))
            if not e.flags & 2:
                yield from features
        need(not waiting, "rays or wedges name a feature outside their segment")


def read_arrow(stream: bytes, count: int) -> tuple[Any, list[Any]]:
    import pyarrow

    try:
        reader = pyarrow.ipc.open_stream(stream)
        batches = list(reader)
        for batch in batches:
            batch.validate(full=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise RaysError(f"bad Arrow stream: {error}") from error
    need(len(batches) == count, f"an Arrow stream has {len(batches)} batches, not {count}")
    return reader.schema, batches


def python_values(declared: Any, column: Any) -> list[Any]:
    metadata = declared.metadata or {}
    # pyarrow moves the names of extensions that it knows from the metadata into the type.
    extension = getattr(declared.type, "extension_name", "").encode() or metadata.get(b"ARROW:extension:name")
    is_json = b"rayfold:mixed" in metadata or extension == b"arrow.json"
    try:
        return [json.loads(v) if is_json and v is not None else v for v in column.to_pylist()]
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise RaysError(f"bad value of {declared.name!r}: {error}") from error


def minus(a: Point, b: Point) -> Point:
    return tuple(p - q for p, q in zip(a, b))


def dot(a: Point, b: Point) -> float:
    return sum(p * q for p, q in zip(a, b))


def cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def terms(feature: Feature) -> Iterator[tuple[float, float]]:
    """Shares of area and perimeter, or of surface area and the signed volume between the faces and z = 0."""
    for ring in feature.rings:
        for a, b in pairwise(minus(p[:2], ring.points[0]) for p in ring.points):
            yield (a[0] * b[1] - a[1] * b[0]) / (-2 if ring.reversed else 2), math.dist(a, b)
    for ray in feature.rays:
        p, d = minus(ray.vertex, ray.origin), ray.direction
        length = -dot(p, d) if ray.starts else dot(p, d)
        yield length * (p[0] * d[1] - p[1] * d[0]) / 2, length
    for face in feature.faces:
        fan = [(cross(a, b), a[2] + b[2]) for a, b in pairwise(minus(p, face[0]) for p in face[1:])]
        normal = tuple(sum(n[axis] for n, _ in fan) for axis in range(3))
        for n, z in fan:  # Signed, since the fan of a concave face folds back on itself.
            yield math.copysign(math.hypot(*n), dot(n, normal)) / 2, n[2] / 2 * (face[0][2] + z / 3)
    for w in feature.wedges:
        # Without a normal, a reflex corner cannot be told from a convex one.
        normal = w.normal if any(w.normal) else cross(w.next, w.previous)
        normal = tuple(v / (math.hypot(*normal) or 1) for v in normal)
        p = minus(w.vertex, w.origin)
        if w.leads is None:  # The origin may then lie off the face's plane.
            p = minus(p, tuple(dot(p, normal) * v for v in normal))
        for d, sign in (w.next, -1), (w.previous, 1):
            # The triangle of the origin, the vertex and the point of the edge's line nearest to the origin.
            n = tuple(sign * dot(p, d) * v / 2 for v in cross(p, d))
            yield math.copysign(math.hypot(*n), dot(n, normal)), n[2] * (w.vertex[2] - (p[2] + dot(p, d) * d[2]) / 3)


def summary(layer: Layer) -> dict[str, Any]:
    if layer.kind == "skeleton":
        return {"kind": layer.kind, "nodes": sum(len(feature.skeleton["nodes"]) for feature in layer.features())}
    if "curves" in layer.description.get("requires", []):
        return {"kind": layer.kind, "layout": layer.layout, "features": sum(1 for _ in layer.features())}
    first = second = 0.0
    for feature in layer.features():
        for a, b in terms(feature):
            first, second = first + a, second + b
    names = ("area", "perimeter") if layer.kind == "polygons" else ("surface_area", "volume")
    return {"kind": layer.kind, "layout": layer.layout, "features": layer.count, names[0]: first, names[1]: second}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Prints a summary of a .rays file as JSON.")
    parser.add_argument("file", type=Path)
    path = parser.parse_args().file
    try:
        print(json.dumps(summary(Layer(path.read_bytes()))))
    except (RaysError, OSError) as error:
        sys.exit(f"{path}: {error}")

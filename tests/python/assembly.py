""".rays files put together byte by byte, as another writer might make them. As a script it writes the golden ones."""

import json
import struct
import sys
import zlib
from math import inf
from pathlib import Path

NOTHING = (inf, inf, inf), (-inf, -inf, -inf), 0, 0


def sealed(data):
    return data + struct.pack("<I", zlib.crc32(data))


def pad(data, multiple=64):
    return data + bytes(-len(data) % multiple)


def column(letter, *values, codec=0, stored=None):
    raw = struct.pack(f"<{len(values)}{letter}", *values)
    return "BHIfd".index(letter) + 1, codec, len(values), stored or raw, len(raw)


def block(kind, columns, first=0, features=1, flags=0):
    body = pad(b"".join(struct.pack("<HBBII4x", n, *c[:3], len(c[3])) for n, c in columns.items()))
    body += b"".join(pad(c[3]) for c in columns.values())
    length, unpacked = 64 + len(body), sum(c[4] for c in columns.values())
    fields = kind, flags, length, unpacked, first, features, len(columns), zlib.crc32(body)
    return sealed(struct.pack("<4sHHQQQIII16x", b"RBLK", *fields)) + body


def build(*blocks, count=1, version=1, gap=b"", tallies=None, **description):
    """A file with right checksums. `tallies` has the bounds, rays or wedges, and faces of each block, if any."""
    text = json.dumps({"kind": "polygons", "layout": "chained"} | description).encode()
    data, entries = sealed(struct.pack("<8sI48x", b"\x89RAYS\r\n\x1a", version)), b""
    layer = block(1, {1: column("B", *text)}, features=0)
    for b, (low, high, *counts) in zip([layer, *blocks], [NOTHING, *(tallies or [NOTHING] * len(blocks))], strict=True):
        kind, flags, length, unpacked, first, features = struct.unpack_from("<HHQQQI", b, 4)
        entries += struct.pack("<3Q6d", len(data), length, first, *low, *high)
        entries += struct.pack("<4IHH4x", unpacked, features, *counts, kind, flags)
        data += b + gap
    footer = pad(entries + text, 8)
    root = len(footer)
    footer += struct.pack("<QiIiIiI", count, -root - 8, len(blocks) + 1, len(entries) - root - 16, len(text), -24, 0)
    return data + footer + sealed(struct.pack("<QQI", len(data), len(footer), zlib.crc32(footer))) + b"RAYS-END"


RING = {2: column("B", 0), 3: column("H", 1), 4: column("I", 5), 5: column("B", 0)}
RING |= {32: column("d", 0, 2, 2, 0, 0), 33: column("f", 0, 0, 1, 1, 0)}
TRIANGLE = {2: column("B", 4), 3: column("H", 1), 8: column("H", 0, 1, 2)}
TRIANGLE |= {32: column("f", 0, 1, 0), 33: column("f", 0, 0, 1), 34: column("f", 3, 3, 3)}


def future():
    """The rectangle, with one of each thing that a reader must skip."""
    strange = {999: column("B", 1, 2, 3)}
    unknown = block(99, strange, first=7, features=9, flags=0xFFFF)
    rings = block(3, RING | {2: column("B", 16), 5: column("B", 4)} | strange, flags=16)
    return build(unknown, rings, unknown, tallies=[NOTHING, ((0, 0, inf), (2, 1, -inf), 8, 0), NOTHING], colour="red")


def disc_in_parts():
    """The unit disc, with its ring cut between its two arcs."""

    def half(sign, flags):
        columns = {2: column("B", 8), 3: column("I", 1), 4: column("I", 3), 5: column("B", 0), 6: column("f", 1, 0)}
        columns |= {16: column("f", 0, -1, 0), 32: column("f", sign, 0, -sign), 33: column("f", 0, sign, 0)}
        return block(3, columns, flags=flags)

    tallies = [((-1, low, inf), (1, low + 1, -inf), 2, 0) for low in (0, -1)]
    return build(half(1, 2 | 8), half(-1, 1 | 4), tallies=tallies, requires=["curves"])


def heights_and_faces():
    """One feature at a height of 3: a square of a grid, and a triangle beside it."""
    window = {2: column("B", 4), 10: column("f", -1, 1, 0, 0, 0, 1), 11: column("I", 0, 0, 2, 2, 2, 2)}
    parts = block(5, window | {12: column("f", 3, 3, 3, 3)}, flags=2), block(4, TRIANGLE, flags=1)
    return build(*parts, tallies=[((-1, 0, 3), (0, 1, 3), 6, 2), ((0, 0, 3), (1, 1, 3), 3, 1)], kind="mesh")


def pyramid_in_parts():
    """The skeleton of the square from (0, 0) to (2, 2), cut within its spokes."""
    none, corners = 2**32 - 1, [(0, 0), (2, 0), (2, 2), (0, 2)]
    nodes = [*(value for x, y in corners for value in (x, y, 0, 0)), 1, 1, 1, 1]
    spokes = [value for i in range(4) for value in (i, 4, (i - 1) % 4, i, none, 0)]
    first = {64: [-1, 1, 2**-30], 66: nodes, 80: spokes[:6]}
    second = {80: spokes[6:], 82: [value for i in range(4) for value in (i, none, 3 * i + 3)], 88: range(4)}
    second[84] = [node for i in range(4) for node in (i, (i + 1) % 4, 4)]
    second[86] = [value for i in range(4) for value in (i, i + 1)]

    def part(tables, flags):
        columns = {2: column("B", 0)}
        for number in 64, 66, 68, 80, 82, 84, 86, 88:
            values = tables.get(number, [])
            columns |= {number: column("d" if number < 80 else "I", *values)} if values else {}
            columns[number + 1] = column("I", len(values))
        return block(9, columns, flags=flags)

    tallies = [((0, 0, 0), (2, 2, 1), 1, 0), (*NOTHING[:2], 3, 4)]
    description = {"kind": "skeleton", "skeleton_of": "polygons", "requires": ["skeleton"]}
    return build(part(first, 2), part(second, 1), tallies=tallies, **description)


ASSEMBLED = {
    "rectangle-future": future,
    "disc-parts": disc_in_parts,
    "slab-parts": heights_and_faces,
    "pyramid-skeleton": pyramid_in_parts,
}

if __name__ == "__main__":
    for name, make in ASSEMBLED.items():
        Path(sys.argv[1], f"{name}.rays").write_bytes(make())

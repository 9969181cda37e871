"""Seeded terrains as arrays of points and triangles, and files of them."""

import numpy as np
import shapely


def random_tin(random, count, height, size=10.0, origin=(0.0, 0.0), keep=None):
    """The Delaunay triangles of random points and a square's corners, or those whose middles `keep` takes."""
    plan = np.vstack([[[0, 0], [size, 0], [size, size], [0, size]], random.uniform(0, size, (count, 2))])
    cells = shapely.get_parts(shapely.delaunay_triangles(shapely.multipoints(plan)))
    corners = shapely.get_coordinates(shapely.orient_polygons(cells)).reshape(-1, 4, 2)[:, :3]
    if keep is not None:
        corners = corners[keep(*corners.mean(1).T)]
    plan, triangles = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    return np.column_stack([plan + origin, height(*plan.T)]), triangles.reshape(-1, 3)


def write_obj(path, points, faces):
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in np.asarray(points, float).tolist()]
    path.write_text("\n".join(lines + ["f " + " ".join(str(at + 1) for at in face) for face in faces]) + "\n")


def read_obj(path):
    """The points, the faces, and the group of each face."""
    points, faces, groups, group = [], [], [], None
    for kind, *words in map(str.split, path.read_text().splitlines()):
        if kind == "v":
            points.append([float(word) for word in words])
        elif kind == "f":
            faces.append([int(word) - 1 for word in words])
            groups.append(group)
        elif kind in "go":
            group = words[0]
    return np.array(points), faces, groups


def write_grid(path, heights, cell=1.0):
    """Row 0 is the top one, and the centre of the lower left cell is at the origin."""
    rows, columns = heights.shape
    header = f"ncols {columns}\nnrows {rows}\nxllcenter 0\nyllcenter 0\ncellsize {cell}\nNODATA_value -9999"
    np.savetxt(path, np.nan_to_num(heights, nan=-9999), "%.17g", header=header, comments="")


def footprint(points, faces):
    return shapely.union_all([shapely.Polygon(points[list(face), :2]) for face in faces])

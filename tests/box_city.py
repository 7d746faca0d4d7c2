"""A stand-in for Sionna RT: boxes on flat ground, and line of sight only."""

import numpy as np

# x and y from, x and y to, height.
BLOCK = (-40, -25, -10, -5, 20)
COURTYARD_WALLS = [(5, 5, 35, 9, 15), (5, 26, 35, 30, 15), (5, 5, 9, 30, 15), (31, 5, 35, 30, 15)]
KIOSK = (20, -20, 26, -14, 4)
BOXES = [BLOCK, *COURTYARD_WALLS, KIOSK]


def inside(box, at_m):
    return ((at_m[:, :2] >= box[:2]) & (at_m[:, :2] <= box[2:4])).all(axis=1)


def triangles(boxes, ground=None):
    """(n, 3, 3) the walls and roofs of the boxes, and a ground of these bounds."""

    def level(west, south, east, north, z=0):
        return [(west, south, z), (east, south, z), (east, north, z), (west, north, z)]

    faces = [level(*ground)] if ground else []
    for box in boxes:
        foot, roof = level(*box[:4]), level(*box)
        faces += [roof, *([foot[i - 1], foot[i], roof[i], roof[i - 1]] for i in range(4))]
    return np.array(faces, float)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)


class BoxCity:
    engine = "boxes"
    bounds_m = (-50.0, -40.0, 50.0, 40.0)

    def __init__(self, *_, boxes=BOXES, floors=True):
        self.boxes, self.floors = boxes, floors

    def triangles_m(self):
        return triangles(self.boxes, self.bounds_m)

    def surfaces_m(self, at_m):
        top_m = np.max([box[4] * inside(box, at_m) for box in self.boxes], axis=0).astype(float)
        return top_m * (not self.floors), top_m

    def clear(self, from_m, to_m):
        free = np.ones(len(from_m), bool)
        start_m, pace = from_m.T.copy(), 1 / (to_m - from_m + 1e-12).T.copy()
        for box in self.boxes:
            one, other = (
                (np.c_[[*xy, z]] - start_m) * pace for xy, z in ((box[:2], 0), (box[2:4], box[4]))
            )
            enters, leaves = np.minimum(one, other).max(axis=0), np.maximum(one, other).min(axis=0)
            free &= np.maximum(enters, 0) > np.minimum(leaves, 1)
        return free

    def strongest_paths(self, site_m, points_m):
        way_m = points_m - site_m
        loss_db = 61.4 + 20 * np.log10(np.linalg.norm(way_m, axis=1))
        loss_db[~self.clear(np.tile(site_m, (len(points_m), 1)), points_m)] = np.inf
        bearing_deg = np.degrees(np.arctan2(way_m[:, 1], way_m[:, 0]))
        return np.float32([loss_db, bearing_deg, bearing_deg + 180])

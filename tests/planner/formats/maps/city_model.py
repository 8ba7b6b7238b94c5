"""A small city model of our own, in the Dutch grid: a hall with a tower, on ground that rises to the east."""

import json

import numpy as np
import shapely

CORNER = np.array([85000.0, 447000.0, 0.0])
SYSTEM = "https://www.opengis.net/def/crs/EPSG/0/7415"


def ground_m(east_m):
    return 10 + east_m / 20


class City:
    def __init__(self):
        self.objects, self.vertices = {}, []

    def ring(self, line, level_m):
        first = len(self.vertices)
        self.vertices += [(x, y, level_m(x)) for x, y in line.coords[:-1]]
        return list(range(first, len(self.vertices)))

    def surface(self, shape, level_m=ground_m):
        return [self.ring(line, level_m) for line in shapely.get_rings(shape)]

    def sheet(self, shape, lod="1"):
        return {"type": "MultiSurface", "lod": lod, "boundaries": [self.surface(shape)]}

    def block(self, shape, low_m, high_m, lod="1.2"):
        floor, roof = self.surface(shape, lambda _: low_m), self.surface(shape, lambda _: high_m)
        walls = [[[floor[0][n - 1], floor[0][n], roof[0][n], roof[0][n - 1]]] for n in range(len(roof[0]))]
        return {"type": "Solid", "lod": lod, "boundaries": [[floor, roof, *walls]]}

    def add(self, key, kind, *geometry, parent=None, **attributes):
        family = {"parents": [parent]} if parent else {}
        self.objects[key] = {"type": kind, "attributes": attributes, "geometry": list(geometry), **family}

    def document(self, system=SYSTEM):
        return {
            "type": "CityJSON",
            "version": "2.0",
            "metadata": {"referenceSystem": system} if system else {},
            "transform": {"scale": [0.01] * 3, "translate": CORNER.tolist()},
            "CityObjects": self.objects,
            "vertices": np.round(np.array(self.vertices) * 100).astype(int).tolist(),
        }


def town(has_ground=True):
    city, box = City(), shapely.box
    nave, tower = box(10, 10, 30, 30).difference(box(15, 15, 25, 25)), box(10, 10, 14, 14)
    city.add("hall", "Building", city.sheet(box(9, 9, 31, 31), lod="0"), name="Town Hall")
    city.add("nave", "BuildingPart", city.block(nave, 11, 16), city.block(nave, 11, 19, "2.2"), parent="hall")
    city.add("tower", "BuildingPart", city.block(tower, 19, 31), parent="hall")
    city.add("shed", "Building", city.sheet(box(40, 10, 45, 14), lod="0"), measuredHeight=2.5)
    if has_ground:
        city.add("lawn", "PlantCover", city.sheet(box(0, 0, 60, 32)), function="grass")
        city.add("copse", "PlantCover", city.sheet(box(60, 0, 80, 32)), function="forest")
        city.add("walk", "Road", city.sheet(box(0, 32, 80, 34)), function="voetpad")
        city.add("street", "Road", city.sheet(box(0, 34, 80, 40)))
        city.add("canal", "WaterBody", city.sheet(box(0, 40, 300, 45)))
    return city


def as_lines(document):
    header = document | {"CityObjects": {}, "vertices": []}
    line = {
        "type": "CityJSONFeature",
        "id": "all",
        **{key: document[key] for key in ("CityObjects", "vertices")},
    }
    return f"{json.dumps(header)}\n{json.dumps(line)}\n"

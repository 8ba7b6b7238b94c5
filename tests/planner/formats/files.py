"""Small site files and maps, written for one test."""

import json

import pytest
import shapely

from planner.core.errors import InputError
from planner.formats.site.load import load_site

CAMERA = '[[device]]\nname = "camera"\nsense_m = 30\nradio_m = 45\n'
LOCAL_MAP = '[map]\nfile = "map.geojson"\ncrs = "local"\n'
GLOBE_MAP = '[map]\nfile = "map.geojson"\n'


def feature(role, shape, **properties):
    geometry = shape if isinstance(shape, dict | None) else json.loads(shapely.to_geojson(shape))
    return {"type": "Feature", "properties": {"role": role, **properties}, "geometry": geometry}


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": list(features), **members}


AREA = feature("area", shapely.box(0, 0, 100, 60))


def write_site(folder, *features, tables="[coverage]\n", map_table=LOCAL_MAP, devices=CAMERA, **members):
    (folder / "map.geojson").write_text(json.dumps(collection(*features, **members)))
    (folder / "site.toml").write_text(map_table + devices + tables, encoding="utf-8")
    return folder / "site.toml"


def problems_of(path):
    with pytest.raises(InputError) as caught:
        load_site(path)
    return caught.value.problems


def only_problem(path):
    (problem,) = problems_of(path)
    return problem


def warned(site, words):
    return any(words in warning for warning in site.warnings)

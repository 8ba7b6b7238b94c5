"""The roles that a map's features can have, each with the shapes that it takes."""

POINT, LINE, POLYGON = 0, 1, 2  # shapely's dimensions

SCENERY = {
    "pole": (POINT,),
    "road": (POLYGON, LINE),
    "path": (LINE,),
    "wood": (POLYGON, LINE),
    "fence": (LINE, POLYGON),
    "pitch": (POLYGON,),
    "water": (POLYGON,),
}
ROLES = {
    "area": (POLYGON,),
    "obstacle": (POLYGON, LINE),
    "wall": (LINE, POLYGON),
    "no_place": (POLYGON,),
    "no_link": (POLYGON,),
    "cost": (POLYGON,),
    "elevation": (POLYGON,),
    "zone": (POLYGON,),
    "target": (POINT, POLYGON, LINE),
    "candidate": (POINT,),
    "node": (POINT,),
    "gateway": (POINT,),
    "test_point": (POINT,),
    **SCENERY,
}
IGNORE = "ignore"  # in place of a role: left out on purpose

"""Map readers, each of which turns one format into a `MapFile`.

Start at `reading.py`, which chooses among them. A new format is a module here and a line in its `READERS`.
Give it a sample in `test_hostile_maps.py` too, whose fuzzing runs for longer with `FUZZ_CASES=1000`.

A map must never make us open another file or a network address. So libraries are handed bytes and not names,
XML fetches nothing, PROJ's network is off, and GDAL reads only GeoTIFF, blind to the files beside it. That is
why the vector readers are our own: pyogrio 0.13 cannot be held to one driver. It also loses Overpass's
`out geom`, and refuses JOSM's new objects.
"""

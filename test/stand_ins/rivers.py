"""Small river networks for the tests of design."""

import json

# The outlet is at the origin. Lengths: stem 10, left 5, right 5, and 4 for each twig of the left.
FORK = {
    "stem": ([(0, 10), (0, 0)], 10.0),
    "left": ([(-3, 14), (0, 10)], 6.0),
    "right": ([(3, 14), (0, 10)], 2.0),
    "north": ([(-3, 18), (-3, 14)], 1.0),
    "west": ([(-7, 14), (-3, 14)], 3.0),
}


def write_river(path, segments=FORK):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": line},
            "properties": {"name": name, "area": area},
        }
        for name, (line, area) in segments.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path

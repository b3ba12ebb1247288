"""Writes Nav2 maps for tests."""

import numpy as np
import yaml
from PIL import Image

NAV2 = {"resolution": 1, "origin": [0, 0, 0], "negate": 0, "free_thresh": 0.196}


def save_map(folder, pixels, image="map.png", dtype=np.uint8, **keys):
    Image.fromarray(np.array(pixels, dtype=dtype)).save(folder / image)
    path = (folder / image).with_suffix(".yaml")
    path.write_text(yaml.safe_dump({"image": image} | NAV2 | keys))
    return path

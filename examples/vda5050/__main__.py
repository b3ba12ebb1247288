"""Watch four virtual VDA 5050 vehicles in the console. Any flags go to `trstl serve`."""

import contextlib
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from examples.vda5050.site import DOOR, Site, missing
from trstl_planner.cli.main import main

if cause := missing():
    sys.exit(cause)
with TemporaryDirectory(prefix="trstl-") as folder:
    site = Site(yaml.safe_load(DOOR.read_text()), Path(folder), speeds={"v4": 0.7})
    with contextlib.closing(site):
        sys.exit(main(["serve", str(site.mission), *sys.argv[1:]]))

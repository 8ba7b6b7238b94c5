"""The set-up page's part of the API, which needs no site.

It only stores uploads and starts `meshproof setup` as a job. That reads the maps and writes the site file.
"""

from controller.web.setup.api import routes
from controller.web.setup.uploads import MAP_BYTES

__all__ = ["MAP_BYTES", "routes"]

"""A site's `keys/` folder: its certificate authority, devices' passwords and people's tokens.

Start at `devices.py`.
"""

from controller.credentials.authority import BROKER_NAME
from controller.credentials.devices import CONTROLLER_USER, Credentials, DeviceCredentials

__all__ = ["BROKER_NAME", "CONTROLLER_USER", "Credentials", "DeviceCredentials"]

"""`meshproof provision`: the files for each Pi's card, filled in from `firmware_config/` and `deploy/`.

Start at `crate.py`; `card.py` makes one card.

On the Pi, `first-boot.sh` moves the secrets from the boot partition to `/etc/meshproof`, where only root can
read them, and `install.sh` then runs until it succeeds. From there on, the units in `deploy/systemd` join the
mesh, and start babeld and the agent. The agent is unprivileged, and asks for the time server, a halt or an
update through the `.path` units. Logs stay in memory, to spare the card.
"""

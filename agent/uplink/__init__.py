"""How reports reach the controller: they wait in `outbox.py`, and `sender.py` sends them over `mqtt.py`.

Start at `sender.py`. `discovery.py` finds the broker, and `connection.py` is one connection to it.
`urgent.py` is a second outbox, for detections that must not wait.
`routes.py` chooses which of the plan's routes that connection takes, and `updates.py` fetches new software.
"""

from agent.uplink.mqtt import MqttUplink, Uplink

__all__ = ["MqttUplink", "Uplink"]

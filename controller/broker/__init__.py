"""MQTT: the embedded broker, the controller's connection to any broker, and how Pis find it.

Start at `link.py`.
"""

"""The running controller, apart from any socket: it follows the site's files and directs the agents.

Start at `controller.py`.
"""

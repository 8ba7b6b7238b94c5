"""Where libfaketime 0.9.10 leaves the monotonic clock alone, it fails the call that `time.sleep` makes."""

import threading
import time

time.sleep = threading.Event().wait

"""Pressing Ctrl-C during a call."""

import signal
import threading
import time

import pytest


def assert_ctrl_c_stops(call):
    pressed = []

    def press():
        pressed.append(time.monotonic())
        signal.raise_signal(signal.SIGINT)

    # A shell starts background jobs with the signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.12, press)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
        assert time.monotonic() - pressed[0] < 1
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)

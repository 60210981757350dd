"""Makes Ctrl-C end as KeyboardInterrupt, whatever code it lands in.

CasADi and numba each turn the exception into another, or drop it and carry on with work that is
half done. So the key press is remembered apart from the exception.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

REPEAT_SECONDS = 0.2


class CtrlC:
    """A handler of SIGINT that raises KeyboardInterrupt again and again, until one gets through."""

    def __init__(self) -> None:
        self.pressed = False
        self.held = False
        self.repeating = False
        self.finished = threading.Event()
        self.lock = threading.Lock()

    def __call__(self, number: int, frame: FrameType | None) -> None:
        is_repeat, self.repeating = self.repeating, False
        if not self.pressed:
            self.pressed = True
            _thread.start_new_thread(self.repeat, ())  # `threading` takes locks that we may hold.
        # An exception that is being handled is on its way out, and its cleaning up must finish.
        if not (self.held or (is_repeat and sys.exception() is not None)):
            raise KeyboardInterrupt

    def repeat(self) -> None:
        while not self.finished.wait(REPEAT_SECONDS):
            with self.lock:
                if not self.finished.is_set():
                    self.repeating = True
                    _thread.interrupt_main()


def current() -> CtrlC | None:
    """The handler in force. Only the main thread is ever interrupted."""
    handler = signal.getsignal(signal.SIGINT)
    is_main = threading.current_thread() is threading.main_thread()
    return handler if is_main and isinstance(handler, CtrlC) else None


def stop_if_pressed() -> None:
    """Raises KeyboardInterrupt if Ctrl-C was pressed. Call it before keeping any work."""
    if (handler := current()) and handler.pressed:
        raise KeyboardInterrupt


@contextmanager
def stopping_on_ctrl_c() -> Iterator[None]:
    """After Ctrl-C the block raises KeyboardInterrupt, however else it would have ended.

    A program that has its own handler of SIGINT keeps it.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        try:
            yield
        finally:
            stop_if_pressed()
        return
    handler, report = CtrlC(), sys.unraisablehook
    # Python prints a traceback for an exception in a destructor or a callback from C.
    sys.unraisablehook = lambda failure: None if handler.pressed else report(failure)
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        handler.held = True
        with handler.lock:  # So that no repeat comes after our handler has gone.
            handler.finished.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report
        if handler.pressed:
            raise KeyboardInterrupt


@contextmanager
def ctrl_c_held() -> Iterator[None]:
    """Ctrl-C waits for the end of the block."""
    with stopping_on_ctrl_c():
        handler = current() or CtrlC()
        before, handler.held = handler.held, True
        try:
            yield
        finally:
            handler.held = before

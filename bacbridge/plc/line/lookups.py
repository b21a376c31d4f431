"""Looks host names up on a bounded number of threads, none of which ever delays the exit."""

import socket
import threading
from collections import deque
from concurrent.futures import Future
from typing import Any

from bacbridge.config.fields import Endpoint

SocketAddress = tuple[socket.AddressFamily, Any]
LookupResult = list[SocketAddress] | OSError


class Lookups:
    """A queue of names, and the threads that work through it. Those who ask for one name share one lookup.

    The standard library's pool will not do: the interpreter waits for its threads before it exits.
    """

    def __init__(self, most_threads: int) -> None:
        self._most_threads = most_threads
        self._threads = 0
        self._lock = threading.Lock()
        self._waiting: deque[Endpoint] = deque()
        self._unfinished: dict[str, Future[LookupResult]] = {}  # by host

    def start(self, endpoint: Endpoint) -> Future[LookupResult]:
        """Begin a lookup, or join one. The addresses in its result hold the port number of whoever asked first."""
        with self._lock:
            if endpoint.host in self._unfinished:
                return self._unfinished[endpoint.host]
            lookup: Future[LookupResult] = Future()
            self._add_thread()
            if self._threads:
                self._unfinished[endpoint.host] = lookup
                self._waiting.append(endpoint)
            else:
                lookup.set_result(OSError(0, "the service may start no more threads: raise its TasksMax"))
            return lookup

    def _add_thread(self) -> None:
        if self._threads >= self._most_threads:
            return
        try:
            threading.Thread(target=self._work, name="lookup", daemon=True).start()
        except RuntimeError:  # the system's limit is lower than ours
            return
        self._threads += 1

    def _work(self) -> None:
        while endpoint := self._next():
            outcome = _look_up(endpoint)
            with self._lock:
                lookup = self._unfinished.pop(endpoint.host)
            lookup.set_result(outcome)

    def _next(self) -> Endpoint | None:
        """The next name for a thread. With none, the thread is counted as ended."""
        with self._lock:
            if self._waiting:
                return self._waiting.popleft()
            self._threads -= 1
            return None


def _look_up(endpoint: Endpoint) -> LookupResult:
    try:
        found = socket.getaddrinfo(*endpoint, type=socket.SOCK_STREAM)
    except OSError as error:
        return error
    except ValueError:
        return OSError(0, "it is not a possible name")
    return [(family, address) for family, *_, address in found]

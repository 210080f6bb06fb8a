"""A regulator whose identifier runs in a process of its own, so that no step waits for it."""

import os
import socket
import subprocess
import sys
import warnings
import weakref
from contextlib import suppress
from multiprocessing.connection import Connection

from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.design import Design, JointDesigns
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.regulation.identifier import make_identifier
from ddor_ros.control.regulation.regulator import Regulator
from ddor_ros.errors import DdorWarning, GainError, RunError
from ddor_ros.scheduling import give_way

#: The most samples that wait for the identifier. They fit into the socket's buffer, so that sending
#: them never blocks.
_MOST_WAITING = 2048
#: The seconds that the process may take to start, on a busy computer.
_START = 120.0


class BackgroundRegulator(Regulator):
    """For a loop that runs in real time. Use it in a `with` block, or call `close`.

    A gain takes effect when it is ready, so runs differ a little. Should the identifier's process
    die, the last gain stays, and a DdorWarning says so. `identifier` is not the one that runs.

    Raises:
        RunError: The process did not start.
    """

    def __init__(self, design: Design | JointDesigns) -> None:
        self._run, self._is_busy = 0, False
        super().__init__(design)
        if isinstance(design, Design):
            self._start_process()

    def _start_process(self) -> None:
        ours, theirs = socket.socketpair()
        # Not multiprocessing's own start, which would run the caller's script again.
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(theirs.fileno())],
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
        )
        theirs.close()
        self._link = Connection(ours.detach())
        self._end = weakref.finalize(self, _end, process, self._link)
        with suppress(OSError, EOFError):
            self._link.send(self.design)
            if self._link.poll(_START) and self._link.recv():
                return
        self.close()
        raise RunError("The identifier's process did not start. Its own message is above.")

    def _forget(self) -> None:
        super()._forget()
        self._run += 1
        self._waiting: Batch | None = None

    def close(self) -> None:
        """End the identifier's process. The regulator can go on with its last gain."""
        super().close()
        if isinstance(self.design, Design):
            self._end()

    def _adapt_joint(self) -> None:
        try:
            has_answer = self._is_busy and self._end.alive and self._link.poll()
            if has_answer:
                run, retune, self.identifier.refusal = self._link.recv()
                self._is_busy = False
                if retune is not None and run == self._run and not self.frozen:
                    self._install(retune, checked=True)
                    return  # the next batch then has a state that belongs to the new gain
            batch = self.loop.take_batch()
            self._waiting = batch.after(self._waiting, _MOST_WAITING) if self._waiting else batch
            if self._end.alive and not (self._is_busy or self.frozen):
                self._link.send((self._run, self._waiting))
                self._waiting, self._is_busy = None, True
        except (OSError, EOFError):
            self.close()
            message = "The identifier's process has died, so the last gain stays."
            warnings.warn(message, DdorWarning, stacklevel=4)


def _end(process: "subprocess.Popen[bytes]", link: Connection) -> None:
    link.close()
    process.kill()
    process.wait()


def _serve(link: Connection) -> None:
    """Answer each batch with a checked retune or None, until the regulator has gone."""
    design = link.recv()
    served, identifier = 1, make_identifier(design)
    link.send(True)
    give_way()
    while True:
        run, batch = link.recv()
        if run != served:
            served, identifier = run, make_identifier(design)
        retune = identifier.update(batch)
        try:
            if isinstance(retune, Retune):
                retune.check(design.model)
        except GainError as error:
            retune, identifier.refusal = None, str(error)
        link.send((run, retune, identifier.refusal))


if __name__ == "__main__":
    with suppress(OSError, EOFError):
        _serve(Connection(int(sys.argv[1])))

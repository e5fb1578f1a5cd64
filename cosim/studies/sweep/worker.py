"""A worker process. It takes jobs on its standard input, and ends as soon as that is closed.

Its owner's death closes it too, so a worker never outlives a sweep, even in the middle of a run.
"""

import os
import pickle
import queue
import sys
import threading
from typing import BinaryIO


def serve() -> None:
    """Say "ready", and then answer each job with its figures, or with what is wrong here."""
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever an agent reads or prints must not touch those two.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox, jobs), daemon=True).start()

    from swingbid.errors import InputError
    from swingbid.studies.sweep.job import perform

    answer: object = "ready"
    while True:
        try:
            pickle.dump(answer, outbox)
            outbox.flush()
        except OSError:
            os._exit(0)
        try:
            answer = perform(jobs.get())
        except InputError as error:
            answer = error


def _listen(inbox: BinaryIO, jobs: "queue.SimpleQueue[bytes]") -> None:
    try:
        while True:
            jobs.put(pickle.load(inbox))
    finally:
        os._exit(0)

"""A worker process: it reads the market and then jobs from its input, and writes months and results to its output."""

import os
import pickle
import queue
import sys
import threading
from typing import IO, Any


def send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream, protocol=pickle.HIGHEST_PROTOCOL)
    stream.flush()


def main() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a solver prints must not garble a reply
    from indexfund.research.workers.job import Replayer, as_failure

    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    replayer = Replayer(requests.get(), lambda *month: send(replies, month))
    while True:
        try:
            reply: object = replayer.run(requests.get())
        except Exception as error:
            reply = as_failure(error)
        try:
            send(replies, reply)
        except OSError:  # the parent has gone
            os._exit(0)


def _listen(requests: "queue.SimpleQueue[Any]") -> None:
    """The input ends when the parent does, however it died, and this process ends with it, even in mid-solve."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()

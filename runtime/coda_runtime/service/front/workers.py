"""Starting the workers, replacing those that die, and sharing out the streams."""

import asyncio
import multiprocessing
from contextlib import suppress
from http import HTTPStatus

from coda_runtime.errors import CodaError
from coda_runtime.service.refusals import Refusal, log
from coda_runtime.service.settings import Settings
from coda_runtime.service.streams.tally import Tally
from coda_runtime.service.streams.worker import Handover, run_worker

SPAWNING = multiprocessing.get_context("spawn")  # ONNX Runtime's threads do not survive a fork
POLL, RETRY, LAST_WAIT = 0.1, 5.0, 5.0  # seconds


class Worker:
    def __init__(self, settings: Settings) -> None:
        self.tally: Tally = SPAWNING.RawValue(Tally)
        self.begun, self.is_ready = 0, False
        self._pipe, theirs = SPAWNING.Pipe()
        self.process = SPAWNING.Process(target=run_worker, args=(settings, theirs, self.tally))
        with theirs:
            self.process.start()

    @property
    def streams(self) -> int:
        return self.begun - self.tally.ended

    async def get_ready(self) -> None:
        while not self._pipe.poll():
            await asyncio.sleep(POLL)
        try:
            cause = self._pipe.recv()
        except (EOFError, OSError):
            cause = "a worker was killed as it opened the model: try fewer --workers"
        if cause:
            raise CodaError(cause)
        self.is_ready = True

    def send(self, handover: Handover | None) -> None:
        """None ends it."""
        self._pipe.send(handover)


class Workers:
    def __init__(self, settings: Settings, count: int, streams_each: int) -> None:
        self._settings, self._streams_each = settings, streams_each
        self.all = [Worker(settings) for _ in range(count)]
        self.refused = 0

    @property
    def working(self) -> list[Worker]:
        return [each for each in self.all if each.is_ready and each.process.is_alive()]

    @property
    def streams(self) -> int:
        return sum(each.streams for each in self.working)

    @property
    def capacity(self) -> int:
        return self._streams_each * len(self.working)

    async def get_ready(self) -> None:
        for worker in self.all:
            await worker.get_ready()

    def hand_over(self, handover: Handover) -> None:
        """To the one that has the fewest streams."""
        for worker in sorted(self.working, key=lambda each: each.streams):
            if worker.streams < self._streams_each:
                try:
                    worker.send(handover)
                except OSError as error:  # it has just died, or TMPDIR is too long a path for a socket
                    log.error("a stream could not be handed to a worker: %s", error)
                else:
                    worker.begun += 1
                    return
        self.refused += 1
        cause = f"the service is full, with {self.streams} streams: try again, or another instance"
        raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, cause)

    async def replace_the_dead(self) -> None:
        """Until it is cancelled."""
        while True:
            for number, worker in enumerate(self.all):
                if (status := worker.process.exitcode) is not None:
                    log.error("worker %d ended with status %d, and is started again", number + 1, status)
                    self.all[number] = Worker(self._settings)
                    try:
                        await self.all[number].get_ready()
                    except CodaError as error:
                        log.error("%s", error)
                        await asyncio.sleep(RETRY)
            await asyncio.sleep(POLL)

    def stop(self) -> None:
        """Each tells its clients."""
        working = self.working
        for worker in working:
            with suppress(OSError):
                worker.send(None)
        for worker in working:
            worker.process.join(LAST_WAIT)

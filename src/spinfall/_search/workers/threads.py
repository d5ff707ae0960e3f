"""Jobs on this process's threads."""

from concurrent.futures import Future

from spinfall._control import Control
from spinfall._search.job import Job, Outcome, Shared, run_job
from spinfall._search.link import Link
from spinfall._search.workers.warm_up import warm_up
from spinfall._threads import Threads


class Workers:
    """Threads share the model, see the search end at once, and report as they go."""

    def __init__(self, shared: Shared, count: int) -> None:
        self._shared = shared
        self._pool = Threads(count)

    def prepare(
        self, control: Control | None, polish: bool, link: Link, sparing: bool
    ) -> list[Future[bool]]:
        """Start to compile the kernels wherever jobs will run. See `warm_up`."""
        return [self._pool.submit(warm_up, self._shared, control, polish, link.halted, sparing)]

    def submit(self, job: Job, link: Link) -> Future[Outcome | None]:
        """Start a job. Its outcome is None if it had to be given up."""
        return self._pool.submit(run_job, self._shared, job, link)

    def close(self) -> None:
        """Let the threads end."""
        self._pool.shutdown(wait=False, cancel_futures=True)

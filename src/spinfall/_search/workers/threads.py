"""Jobs on this process's threads."""

import contextlib
import dataclasses
from concurrent.futures import Future

from spinfall._control import Control
from spinfall._kernels.eager import EagerTeam
from spinfall._search.job import Job, Outcome, Shared, run_job
from spinfall._search.link import Link
from spinfall._search.workers.warm_up import warm_up
from spinfall._threads import Threads


class Workers:
    """Threads share the model, see the search end at once, and report as they go.

    `count` jobs run at once, each on a team of `each` threads.
    """

    def __init__(self, shared: Shared, count: int, each: int = 1) -> None:
        self._shared, self._each = shared, each
        self._pool = Threads(count)

    def prepare(
        self, control: Control | None, polish: bool, link: Link, sparing: bool
    ) -> list[Future[bool]]:
        """Start to compile the kernels wherever jobs will run. See `warm_up`."""
        return [self._pool.submit(warm_up, self._shared, control, polish, link.halted, sparing)]

    def submit(self, job: Job, link: Link) -> Future[Outcome | None]:
        """Start a job. Its outcome is None if it had to be given up."""
        return self._pool.submit(self._run, job, link)

    def close(self) -> None:
        """Let the threads end."""
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _run(self, job: Job, link: Link) -> Outcome:
        with contextlib.closing(EagerTeam(self._each)) as team:
            return run_job(self._shared, job, dataclasses.replace(link, team=team))

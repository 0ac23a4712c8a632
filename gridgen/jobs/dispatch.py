"""Feed chunks to a dask cluster, a bounded window at a time."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Generator, Iterable
from itertools import islice

from distributed import Client, Future, as_completed

RETRIES = 2


def dispatch(
    client: Client, task: Callable[[int], None], chunks: Iterable[int], window: int
) -> Generator[tuple[int, BaseException | None], None, None]:
    """Run ``task`` on every chunk, and yield each as it ends, with its error if all attempts failed."""
    waiting, name = iter(chunks), f"gridgen-{uuid.uuid4().hex}"
    running: dict[Future, int] = {}
    ended = as_completed(loop=client.loop)

    def fill_window() -> None:
        for chunk in islice(waiting, window - len(running)):
            future = client.submit(task, chunk, key=(name, chunk), retries=RETRIES, priority=-chunk)
            running[future] = chunk
            ended.add(future)

    try:
        fill_window()
        for future in ended:
            chunk, error = running.pop(future), _error(future)
            future.release()
            fill_window()
            yield chunk, error
    finally:
        for future in running:
            future.release()


def _error(future: Future) -> BaseException | None:
    if future.status == "finished":
        return None
    if future.status == "error":
        return future.exception()
    return ConnectionError("the task was cancelled, or its scheduler was lost")

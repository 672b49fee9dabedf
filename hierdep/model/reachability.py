"""What can be reached along the links of a graph, which may have cycles."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Vertex = TypeVar("Vertex")


def reached(starts: Iterable[Vertex], links: Callable[[Vertex], Iterable[Vertex]]) -> list[Vertex]:
    """The starts and all that they lead to, each once and the nearest first."""
    found = dict.fromkeys(starts)
    for vertex in (queue := list(found)):
        for other in links(vertex):
            if other not in found:
                found[other] = None
                queue.append(other)
    return queue

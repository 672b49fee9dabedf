"""The graph of a chain: what can be reached, and which states communicate.

A *communicating class* is a largest set of states that all reach each other. It is *closed* when nothing
leads out of it; a closed class of one state is *absorbing*. States outside closed classes are *transient*.
"""

from collections.abc import Iterable, Sequence

Graph = Sequence[Sequence[int]]


def successors(size: int, arcs: Iterable[tuple[int, int]]) -> list[list[int]]:
    """Adjacency lists. Arcs to a negative target leave the chain and are dropped."""
    graph: list[list[int]] = [[] for _ in range(size)]
    for source, target in arcs:
        if target >= 0 and source != target:
            graph[source].append(target)
    return graph


def reachable(graph: Graph, starts: Iterable[int]) -> list[int]:
    seen = set(starts)
    queue = list(seen)
    for state in queue:
        for target in graph[state]:
            if target not in seen:
                seen.add(target)
                queue.append(target)
    return sorted(seen)


def communicating_classes(graph: Graph) -> list[list[int]]:
    """The classes, each before all that it leads to (Tarjan's algorithm, without recursion).

    SciPy has this too, but importing it costs more than solving a small project.
    """
    size = len(graph)
    number, low, finished = [-1] * size, [0] * size, [False] * size
    stack: list[int] = []
    classes: list[list[int]] = []
    count = 0
    for root in range(size):
        path = [(root, iter(graph[root]), len(stack))] if number[root] < 0 else []
        while path:
            state, targets, depth = path[-1]
            if number[state] < 0:
                number[state] = low[state] = count
                count += 1
                stack.append(state)
            for target in targets:
                if number[target] < 0:
                    path.append((target, iter(graph[target]), len(stack)))
                    break
                if not finished[target]:
                    low[state] = min(low[state], number[target])
            else:
                path.pop()
                if path:
                    low[path[-1][0]] = min(low[path[-1][0]], low[state])
                if low[state] == number[state]:
                    classes.append(sorted(stack[depth:]))
                    del stack[depth:]
                    for member in classes[-1]:
                        finished[member] = True
    return classes[::-1]


def is_closed(graph: Graph, members: Sequence[int]) -> bool:
    inside = set(members)
    return all(target in inside for state in members for target in graph[state])

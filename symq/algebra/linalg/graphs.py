"""Directed graphs: search, communicating classes and periods. A `Graph` lists the successors of 0, 1, 2, …."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from math import gcd, inf
from typing import Any, TypeVar

from symq.errors import LimitReached

Graph = Sequence[Collection[int]]
Node = TypeVar("Node", bound=Hashable)
Edges = TypeVar("Edges", bound=Collection[Any])


def communicating_classes(graph: Graph) -> tuple[list[list[int]], list[list[int]]]:
    """The strongly connected components that no edge leaves, and the others."""
    closed: list[list[int]] = []
    passing: list[list[int]] = []
    for component in sorted(map(sorted, _components(graph))):
        members = set(component)
        (closed if all(members.issuperset(graph[i]) for i in component) else passing).append(component)
    return closed, passing


def _components(graph: Graph) -> list[list[int]]:
    """Kosaraju's two searches, without recursion: SymPy's routine overflows the stack on a long chain."""
    finished, seen = [], set()
    for start in range(len(graph)):
        stack = [] if start in seen else [(start, iter(graph[start]))]
        seen.add(start)
        while stack:
            following = next((j for j in stack[-1][1] if j not in seen), None)
            if following is None:
                finished.append(stack.pop()[0])
            else:
                seen.add(following)
                stack.append((following, iter(graph[following])))
    sources, components, placed = predecessors(graph), [], set[int]()
    for start in reversed(finished):
        if start not in placed:
            components.append(list(reachable([start], lambda i: [j for j in sources[i] if j not in placed])))
            placed.update(components[-1])
    return components


def period(graph: Graph, closed_class: Sequence[int]) -> int:
    """The greatest common divisor of the lengths of the cycles in a closed class."""
    depth, result = {closed_class[0]: 0}, 0
    queue = [closed_class[0]]
    for i in queue:
        for j in graph[i]:
            if j in depth:
                result = gcd(result, depth[i] + 1 - depth[j])
            else:
                depth[j] = depth[i] + 1
                queue.append(j)
    return result or 1


def reachable(starts: Iterable[Node], successors: Callable[[Node], Edges], most: float = inf) -> dict[Node, Edges]:
    """Breadth-first search: each node that can be reached, with its successors. Raises LimitReached past `most` nodes.

    >>> reachable([1], lambda n: [2 * n % 6])
    {1: [2], 2: [4], 4: [2]}
    """
    queue, graph = list(dict.fromkeys(starts)), {}
    seen = set(queue)
    for node in queue:
        graph[node] = successors(node)
        queue += [target for target in dict.fromkeys(graph[node]) if target not in seen]
        seen.update(graph[node])
        if len(queue) > most:
            raise LimitReached(f"the chain has more states than the limit of {most}")
    return graph


def closed_classes(graph: Mapping[Node, Iterable[Node]]) -> list[list[Node]]:
    """The closed communicating classes of a graph on any nodes, each in the order of the mapping."""
    nodes, place = list(graph), {node: i for i, node in enumerate(graph)}
    closed = communicating_classes([[place[target] for target in graph[node]] for node in nodes])[0]
    return [[nodes[i] for i in members] for members in closed]


def predecessors(graph: Graph) -> list[list[int]]:
    """The graph with every edge reversed."""
    sources: list[list[int]] = [[] for _ in graph]
    for i, successors in enumerate(graph):
        for j in successors:
            sources[j].append(i)
    return sources

"""The structure of a directed graph whose vertices are 0, 1, 2, …, given by each vertex's successors."""

from collections.abc import Collection, Sequence
from math import gcd

Graph = Sequence[Collection[int]]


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
    sources: list[list[int]] = [[] for _ in graph]
    for i, successors in enumerate(graph):
        for j in successors:
            sources[j].append(i)
    components, placed = [], set()
    for start in reversed(finished):
        if start not in placed:
            placed.add(start)
            component = [start]
            for member in component:
                fresh = [i for i in dict.fromkeys(sources[member]) if i not in placed]
                placed.update(fresh)
                component += fresh
            components.append(component)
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

"""Tell an HTCondor pool that is busy from one in which no node can ever take a job."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

_TOKENS = re.compile(r'"(?:\\.|[^"\\])*"|=\?=|&&|\|\||[?(){}\[\]]')
_SHARED_OUT = "Memory", "Cpus", "Disk"


def clauses(expression: str) -> Iterator[str]:
    """Yield the parts of a ClassAd expression that must all be true."""
    text, depth, outer = expression.strip(), 0, []
    for token in _TOKENS.finditer(text):
        depth -= token[0] in ")}]"
        outer += [token] * (depth == 0)
        depth += token[0] in "({["
    words = [token[0] for token in outer]
    if words == ["(", ")"] and text[0] + text[-1] == "()":
        yield from clauses(text[1:-1])
    elif "&&" in words and not {"||", "?"} & set(words):
        cuts = [token.start() for token in outer if token[0] == "&&"]
        for start, end in zip([-2, *cuts], [*cuts, len(text)], strict=True):
            yield from clauses(text[start + 2 : end])
    else:
        yield text


def _when_empty(node: Any) -> Any:
    """Return a node's ad as it would be without jobs."""
    import classad2

    empty = classad2.ClassAd(str(node))
    for name in _SHARED_OUT:
        if f"TotalSlot{name}" in empty:
            empty[name] = empty[f"TotalSlot{name}"]
    return empty


def _meeting(job: Any, clause: str, nodes: Sequence[Any]) -> set[int]:
    import classad2

    asking = classad2.ClassAd(str(job))
    asking["Requirements"] = classad2.ExprTree(clause)
    return {n for n, node in enumerate(nodes) if node.matches(asking)}


def _with_values(job: Any, clause: str) -> str:
    """Add what the job asks for, since a clause has only the name of that."""
    names = dict.fromkeys(re.findall(r"(?<![\w.])(?:MY\.)?(Request\w+|FileSystemDomain)\b", clause))
    values = ", ".join(f"{name} is {job.eval(name)}" for name in names if name in job)
    return f"{clause} ({values})" if values else clause


def why_unmatched(job: Any, nodes: Sequence[Any]) -> str:
    """Say which requirement keeps a job from all nodes, even when they are empty; or nothing."""
    if not nodes:
        return "the pool has no node"
    nodes, requirements = [_when_empty(node) for node in nodes], str(job["Requirements"])
    if fitting := [nodes[n] for n in sorted(_meeting(job, requirements, nodes))]:
        # The rule of a node that is in use may let the job in later.
        if any(job.matches(node) or _in_use(node) for node in fitting):
            return ""
        return f"each node that fits refuses it by its own rule, such as START = {fitting[0].get('Start')}"
    meeting = {clause: _meeting(job, clause, nodes) for clause in clauses(requirements)}
    start = f"none of the pool's {len(nodes)} node(s) meets"
    if failing := [clause for clause, some in meeting.items() if not some]:
        return f"{start} {', nor '.join(_with_values(job, clause) for clause in failing)}"
    narrowing = (_with_values(job, clause) for clause, some in meeting.items() if len(some) < len(nodes))
    return f"{start} all of {' and '.join(narrowing)}"


def _in_use(node: Any) -> bool:
    return bool(node.get("State") != "Unclaimed" or node.get("NumDynamicSlots"))

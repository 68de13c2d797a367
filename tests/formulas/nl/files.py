"""Models for Pyomo, and their .nl files in both forms."""

import struct

import pyomo.environ as pe
from pyomo.mpec import Complementarity, complements


def cournot(costs=(10, 20, 95), capacity=None):
    """The third firm stays out. Without a capacity the others sell 100/3 and 70/3."""
    model = pe.ConcreteModel()
    model.q = pe.Var(range(len(costs)), bounds=(None, capacity))
    model.price = pe.Expression(expr=100 - sum(model.q.values()))

    def firm(m, i):
        return complements(costs[i] + m.q[i] - m.price >= 0, m.q[i] >= 0)

    model.firm = Complementarity(range(len(costs)), rule=firm)
    return model


def written(model, folder):
    """Write model.nl, with its .col and .row, and return the bytes and the two lists of names."""
    pe.TransformationFactory("mpec.nl").apply_to(model)
    path = folder / "model.nl"
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    return path.read_bytes(), *(
        path.with_suffix(s).read_text().splitlines() for s in (".col", ".row")
    )


def as_binary(text, order="<"):
    """Put the text form into the binary one, line by line."""
    lines = [line.split("#")[0].split() for line in text.decode().splitlines()]
    header, parts, segment = lines[:10], [], ""
    header[0][0], header[5][2] = "b" + header[0][0][1:], "1" if order == "<" else "2"

    def packed(kinds, words):
        values = (float(w) if kind == "d" else int(w) for kind, w in zip(kinds, words, strict=True))
        return struct.pack(order + kinds, *values)

    for first, *rest in lines[10:]:
        if first[0].isalpha():
            words = [first[1:], *rest] if first[1:] else []
            segment = segment if first[0] in "nov" else first[0]
            parts += first[0].encode(), packed("d" if first[0] == "n" else "i" * len(words), words)
        elif segment in "rb":
            parts += first.encode(), packed(("i" if first == "5" else "d") * len(rest), rest)
        else:
            parts.append(packed("id"[: 1 + len(rest)], [first, *rest]))
    return "".join(" ".join(line) + "\n" for line in header).encode() + b"".join(parts)


def by_hand(body, variables=1, rows=1, objectives=0):
    """Return a file with these segments, whose lines are separated by commas."""
    header = f"g3 1 1 0,{variables} {rows} {objectives} 0 0,0 0,0 0,0 0 0,0 0 0 1,0 0 0 0 0,0 0,0 0"
    return f"{header},0 0 0 0 0,{body},".replace(",", "\n").encode()

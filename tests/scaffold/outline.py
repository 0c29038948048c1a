from cqalang.model.show import show_constraint
from cqalang.project import load_text


def outline(text):
    """A spec's tables and constraints, one a line, without their locations."""
    spec = load_text(text).spec
    tables = [
        f"{t.name}({', '.join(f'{c.name}: {c.type}'.removesuffix(': text') for c in t.columns)})"
        for t in spec.tables.values()
    ]
    return tables + [show_constraint(c, spec.tables) for c in spec.constraints]

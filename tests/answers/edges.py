"""Random cases aimed at what the judge's own families seldom reach."""

from itertools import count, pairwise

from tests.judge.case import Atom, Case, Condition, Fd, Inclusion, Key, Rule, Var

FAMILIES = ("deep-rewriting", "null-chains", "made-up-joins", "layers", "lists", "key-paths")
_VARIABLES = [Var(name) for name in "UVWXYZ"]


def random_case(rng, family):
    if family == "key-paths":
        return _key_paths(rng)
    size = {"deep-rewriting": 5, "made-up-joins": 2}.get(family, 4)
    arities = {name: rng.choice((2, 2, 3)) for name in "prstu"[:size]}
    case = Case({name: ("text",) * arity for name, arity in arities.items()})
    names = list(arities)
    case.keys = [Key(name, (0,)) for name in names if rng.random() < 0.8]
    read = rng.choices(names, k=rng.randint(1, 3))
    rows, values = 10, ("a", "b", "a", "b", None)

    if family == "deep-rewriting":
        # Long queries without self-joins, on data with many conflicts and NULL keys.
        read, rows = rng.sample(names, rng.randint(3, 5)), 16
    elif family == "lists":
        # Unions whose rules differ only in constants.
        read, values = rng.sample(names, rng.randint(1, 3)), ("a", "b", "c", "a", "b", None)
    elif family == "null-chains":
        # What one inclusion makes up, the next passes on, unless a row holds NULL there.
        case.inclusions = [
            Inclusion(a, (rng.choice((0, 1, 1)),), b, (0,)) for a, b in pairwise(names)
        ]
        read, rows = rng.choices(names[1:], k=rng.randint(1, 2)), rng.randint(2, 5)
    elif family == "made-up-joins":
        case.relations = {"p": ("text",) * 2, "r": ("text",) * 3}
        case.keys = [Key("r", (0,))]
        case.inclusions = [
            Inclusion("p", left, "r", (0, 1)) for left in ((0, 1), (1, 0))[: rng.randint(1, 2)]
        ]
        read, rows = ["r"] * rng.randint(1, 3), rng.randint(1, 4)
    else:
        # Children whose parents' rows depend on a choice, with further denials and cycles.
        for _ in range(rng.randint(2, 4)):
            child, parent = rng.sample(names, 2)
            case.inclusions.append(
                Inclusion(child, (rng.randrange(2),), parent, (rng.randrange(2),))
            )
        case.fds = [Fd(name, (1,), (0,)) for name in names if rng.random() < 0.2]
        rows, values = 13, ("a", "b") * 4 + (None,)

    drawn = ((name, case.relations[name]) for name in rng.choices(names, k=rows))
    case.facts = list(
        dict.fromkeys((name, tuple(rng.choice(values) for _ in types)) for name, types in drawn)
    )
    case.query = [_rule(rng, case, read)]
    if family == "lists":
        case.query = [_filled(rng, case.query[0]) for _ in range(rng.randint(2, 4))]
    return case


def _key_paths(rng):
    """Paths and stars that lead to other relations' keys, on groups whose rows nearly agree."""
    names = list("prs"[: rng.choice((2, 3, 3))])
    case = Case(dict.fromkeys(names, ("text",) * 3))
    case.keys = [Key(name, (0, 1) if rng.random() < 0.1 else (0,)) for name in names]
    if rng.random() < 0.3:
        # Then a row may lead to several answers.
        case.keys.pop()
    fresh = (Var(f"A{number}") for number in count())
    atoms, seen = [], []
    for name in names:
        terms = [rng.choice(rng.choice(atoms).terms[1:]) if atoms else next(fresh)]
        for _ in range(2):
            draw = rng.random()
            old = rng.choice([*seen, *terms])
            terms.append(old if draw < 0.1 else "a" if draw < 0.15 else next(fresh))
        atoms.append(Atom(name, tuple(terms)))
        seen += terms
    bound = list(dict.fromkeys(term for term in seen if isinstance(term, Var)))
    head = tuple(rng.sample(bound, min(len(bound), rng.randint(0, 3))))
    conditions = ()
    if rng.random() < 0.2:
        conditions = (Condition(rng.choice(bound), rng.choice(("<=", "!=")), rng.choice(bound)),)
    case.query = [Rule(head, tuple(atoms), conditions)]
    values, facts = ("a", "a", "a", "b", "b", None), []
    for name in names:
        for key in ("a", "b", None)[: rng.choice((2, 2, 3))]:
            row = [key, rng.choice(values), rng.choice(values)]
            facts.append((name, tuple(row)))
            if rng.random() < 0.5:
                row[rng.choice((1, 2))] = rng.choice(values)
                facts.append((name, tuple(row)))
    case.facts = list(dict.fromkeys(facts))
    return case


def _filled(rng, rule):
    """The rule with a random constant for each of its own, and for some of its variables."""
    needed = {*rule.head, *(term for left, _, right in rule.conditions for term in (left, right))}
    values = {term: rng.choice("abc") for term in ("a", *_VARIABLES[:2]) if term not in needed}
    atoms = (Atom(name, tuple(values.get(t, t) for t in terms)) for name, terms in rule.atoms)
    return rule._replace(atoms=tuple(atoms))


def _rule(rng, case, read):
    unique = (Var(f"A{number}") for number in count())
    pool = _VARIABLES[: rng.randint(2, 6)]

    def term():
        draw = rng.random()
        return rng.choice(pool) if draw < 0.65 else "a" if draw < 0.7 else next(unique)

    atoms = tuple(Atom(name, tuple(term() for _ in case.relations[name])) for name in read)
    bound = list(dict.fromkeys(t for _, terms in atoms for t in terms if isinstance(t, Var)))
    head = tuple(rng.sample(bound, min(len(bound), rng.choice((0, 1, 1, 2)))))
    conditions = []
    if bound and rng.random() < 0.4:
        operator = rng.choice(("is null", "is not null", "is not null", "<=", "!="))
        right = None if operator.startswith("is") else rng.choice(bound)
        conditions.append(Condition(rng.choice(bound), operator, right))
    return Rule(head, atoms, tuple(conditions))

"""Which earlier cells a cell needs, judged by the names that it reads."""

import __future__

import ast
import dis
from collections.abc import Iterator, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

Cell = dict[str, Any]  # see site.chapter
DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
UNREADABLE = (SyntaxError, ValueError, RecursionError, MemoryError)
# Python 3.14 does not evaluate annotations where they stand, so no version may.
LAZY_ANNOTATIONS = __future__.annotations.compiler_flag


class Names(NamedTuple):
    """What a cell does with names. An exercise's label counts as one."""

    reads: set[str]
    borrows: set[str]  # read before the cell has bound them
    binds: dict[str, set[str]]  # each with the names that are read when it is called

    @property
    def wants(self) -> set[str]:
        """All that it reads, at once or through its functions."""
        return self.reads.union(*self.binds.values())


def needs(cells: Sequence[Cell]) -> dict[str, list[str]]:
    """For each cell, all those that must run before it, in the book's order.

    Only a solution may need a solution, so the book's other cells get the reader's answers.
    """
    found: dict[str, set[str]] = {}
    names = {cell["id"]: of_cell(cell) for cell in cells}
    lesson: dict[str, str] = {}  # the latest cell to bind each name
    solved: dict[str, str] = {}
    for cell in cells:
        id, own, binders = cell["id"], names[cell["id"]], lesson
        if cell.get("solution"):
            binders = {name: at for name, at in solved.items() if name.isidentifier()}
        found[id], seen, waiting = set(), set(), list(own.reads)
        for name in waiting:
            if name in seen:
                continue
            seen.add(name)
            waiting += own.binds.get(name, ())
            if name in binders and (name in own.borrows or name not in own.binds):
                found[id] |= {binders[name], *found[binders[name]]}
                waiting += names[binders[name]].binds[name]
        for table in [solved] if cell.get("solution") else [solved, lesson]:
            table.update((name, id) for name in own.binds)
    return {id: [other for other in found if other in some] for id, some in found.items()}


def is_edited(cell: Cell) -> bool:
    """Whether the reader's text differs from the book's."""
    return cell.get("edit", cell["source"]) != cell["source"]


def suspects(chain: Sequence[Cell]) -> dict[str, list[str]]:
    """The edits to blame if the last cell fails, with the names that each sets for it.

    ``chain`` is that cell and those that it needs. An exercise that only defines its own
    function is not among them, since the book's stands in for one that is wrong.
    """
    books = {ast.dump(x) for cell in chain for x in _statements(cell["source"])}
    found = {}
    for place, cell in enumerate(chain[:-1]):
        wanted = {name for later in chain[place + 1 :] for name in of_cell(later).wants}
        given = set(_bound_by(cell["source"])) if cell.get("exercise") else set()
        sets: set[str] = set()
        for statement in _statements(cell["edit"]) if is_edited(cell) else ():
            if ast.dump(statement) not in books:
                binds = of_source(ast.unparse(statement)).binds
                inside = {x for part in ast.walk(statement) for x in _altered(part)}
                sets |= {*binds, *(inside & set().union(*binds.values()))}
        if (names := sorted(sets & wanted - given)) or (is_edited(cell) and not given):
            found[cell["id"]] = names
    return found


def _statements(source: str) -> list[ast.stmt]:
    try:
        of_source(source)
    except UNREADABLE:
        return []
    return ast.parse(source).body


def of_cell(cell: Cell) -> Names:
    """A cell that does not parse is taken to bind what the book's version binds."""
    try:
        own = of_source(cell.get("edit", cell["source"]))
    except UNREADABLE:
        own = Names(set(), set(), {name: set() for name in _bound_by(cell["source"])})
    label = {cell["exercise"]: set(own.binds)} if cell.get("exercise") else {}
    return own._replace(binds=own.binds | label)


def _bound_by(source: str) -> Iterator[str]:
    try:
        yield from of_source(source).binds
    except SyntaxError:  # one of IPython's magics
        return


@lru_cache(256)
def of_source(source: str) -> Names:
    """The body of a function is read when the function is used, not when it is defined."""
    found = Names(set(), set(), {})
    for statement in ast.parse(source).body:
        code = compile(ast.Module([statement], []), "", "exec", LAZY_ANNOTATIONS)
        inner = [part for part in code.co_consts if isinstance(part, CodeType)]
        later = {name for part in inner for name in _reads(part)}
        plain = isinstance(statement, DEFINITIONS) and not statement.decorator_list
        for step in dis.get_instructions(code):
            if name := _read(step):
                found.reads.add(name)
                found.borrows.update({name} - found.binds.keys())
            elif step.opname in ("STORE_NAME", "STORE_GLOBAL"):
                found.binds[step.argval] = later if _defines(statement) else set()
        if not plain:
            found.reads.update(later)
        for name in _altered(statement):
            found.binds.setdefault(name, set())
    return found


def _read(step: dis.Instruction) -> str:
    if step.opname == "LOAD_CONST" and isinstance(step.argval, str):
        return step.argval if step.argval.startswith("ex-") else ""
    return step.argval if step.opname in ("LOAD_NAME", "LOAD_GLOBAL") else ""


def _reads(code: CodeType) -> Iterator[str]:
    yield from filter(None, map(_read, dis.get_instructions(code)))
    for part in code.co_consts:
        if isinstance(part, CodeType):
            yield from _reads(part)


def _defines(statement: ast.stmt) -> bool:
    return any(isinstance(node, (*DEFINITIONS, ast.Lambda)) for node in ast.walk(statement))


def _altered(node: ast.AST) -> Iterator[str]:
    """Names whose items or attributes are assigned, as ``A`` in ``A[0] = 1``."""
    if isinstance(node, ast.Subscript | ast.Attribute) and isinstance(node.ctx, ast.Store):
        while isinstance(node, ast.Subscript | ast.Attribute):
            node = node.value
        if isinstance(node, ast.Name):
            yield node.id
    elif not isinstance(node, DEFINITIONS):
        for child in ast.iter_child_nodes(node):
            yield from _altered(child)

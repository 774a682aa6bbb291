"""The rules that keep a chapter readable, and safe to rerun, as far as its source shows."""

import ast
import builtins
import re
import symtable
from collections import defaultdict

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from tests import ROOT

SOURCES = sorted((ROOT / "notebooks").glob("*.ipynb"))

# Chapter 1 introduces these, and every chapter's hidden set-up defines them.
STANDING = {"np", "pd", "plt", "nclib", "page", "rng", "seed", "trials", "profile"}
# Names that a cell which only draws, or words a result, has no use for.
MATHEMATICS = {
    *("linalg", "einsum", "rng", "random", "print", "check", "worst_case"),
    *("Oracle", "sweep", "best_d", "compare", "rehearse", "complete", "suggest"),
}
THEORY = {"03", "04", "05", "06", "07", "08", "17", "18", "19", "22", "23", "24"}
FOLD = re.compile(r"(?ms)^(:{3,})\{[^\n]*\n(?::[^\n]*\n)*?:class: dropdown\n.*?^\1$")


def tags(cell):
    return set(cell.metadata.get("tags", []))


def visible(cell):
    return not tags(cell) & {"hide-input", "hide-cell", "remove-input", "remove-cell"}


def lesson(cells):
    """The numbered cells, as far as the exercises."""
    for number, cell in enumerate(cells, 1):
        text, found, _ = cell.source.partition("## Exercises")
        yield number, cell, text
        if found:
            return


class Names(ast.NodeVisitor):
    """The names that a cell binds, and those that it needs from other cells."""

    def __init__(self, source, *, checks=True, known=None):
        self.binds, self.needs, self.checks, self.deferred = set(), set(), checks, set()
        self.later = set()  # read whenever one of its functions is called
        self.visit(ast.parse(source))
        self.needs |= self.deferred - self.binds
        self.needs -= set(dir(builtins)) | STANDING if known is None else known

    def visit_Name(self, node):
        if not isinstance(node.ctx, ast.Load):
            self.binds.add(node.id)
        elif node.id not in self.binds:
            self.needs.add(node.id)

    def visit_alias(self, node):
        self.binds.add(node.asname or node.name.partition(".")[0])

    def visit_Assign(self, node):
        for child in (node.value, *node.targets):
            self.visit(child)

    def visit_AugAssign(self, node):
        if isinstance(node.target, ast.Name):
            self.visit(ast.Name(node.target.id, ast.Load()))
        self.generic_visit(node)

    def visit_ExceptHandler(self, node):
        self.binds |= {node.name} - {None}
        self.generic_visit(node)

    def visit_Call(self, node):
        if self.checks or ast.unparse(node.func) != "check_answer":
            self.generic_visit(node)

    def scope(self, node):
        """Note the globals that a function, class or comprehension reads."""
        named = hasattr(node, "name")
        text = ast.unparse(node) if named else f"({ast.unparse(node)})"
        tables = [symtable.symtable("def _():\n " + text.replace("\n", "\n "), "", "exec")]
        for table in tables:
            tables += table.get_children()
            read = {
                symbol.get_name()
                for symbol in table.get_symbols()
                if symbol.is_global() and symbol.is_referenced()
            }
            self.deferred |= read
            self.later |= read if named else set()
        if named:
            self.binds.add(node.name)

    visit_FunctionDef = visit_ClassDef = visit_Lambda = scope
    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = scope


def stacked_toggles(cells):
    """Toggles that follow another with no paragraph between them."""
    faults, after_toggle = [], False
    for number, cell, text in lesson(cells):
        if cell.cell_type == "markdown":
            pieces = re.split("(\0)", FOLD.sub("\0", re.sub(r"(?m)^#+ .*", "", text)))
        else:
            pieces = ["\0"] if tags(cell) & {"hide-input", "hide-cell"} else []
        for piece in filter(str.strip, pieces):
            if piece == "\0" and after_toggle:
                faults.append(f"cell {number}: a second toggle since the last paragraph")
            after_toggle = piece == "\0"
    return faults


def unseen_names(cells):
    """Names that a visible cell uses, although the reader did not see them get a value."""
    faults, seen = [], set()
    for number, cell in enumerate(cells, 1):
        if cell.cell_type == "code":
            names = Names(cell.source, checks=not tags(cell) & {"exercise", "solution"})
            if visible(cell) and (unseen := names.needs - seen):
                faults.append(f"cell {number}: unseen {', '.join(sorted(unseen))}")
            seen = seen | names.binds if visible(cell) else seen - names.binds
    return faults


def rebound_names(cells):
    """Names that pass between cells and are bound in several, so that order matters."""
    binders, shared, asked = defaultdict(list), set(), set()
    for number, cell in enumerate(cells, 1):
        if cell.cell_type == "code":
            names = Names(cell.source)
            shared |= names.needs | names.later - STANDING
            imports = re.findall(r"(?m)^(?:from|import) (?:.*\([^)]*\)|.*)", cell.source)
            harmless = Names("\n".join(imports)).binds
            if "exercise" in tags(cell):
                asked = names.binds
            elif "solution" in tags(cell):  # it is meant to replace the student's attempt
                harmless |= asked
            for name in names.binds - harmless:
                binders[name].append(number)
    return [
        f"{name} is bound in cells {binders[name]}"
        for name in sorted(shared)
        if len(binders[name]) > 1
    ]


def code_cells(cells):
    for number, cell in enumerate(cells, 1):
        if cell.cell_type == "code":
            yield number, cell, list(ast.walk(ast.parse(cell.source)))


def folded_mathematics(cells):
    """Computations in cells that the reader does not see. The set-up may make `rng`."""
    faults = []
    for number, cell, nodes in code_cells(cells):
        found = {getattr(node, "id", getattr(node, "attr", None)) for node in nodes}
        found &= MATHEMATICS - ({"rng", "random"} if "page.setup" in cell.source else set())
        found |= {"@" for node in nodes if isinstance(node, ast.MatMult)}
        if found and not visible(cell):
            faults.append(f"cell {number}: folded {', '.join(sorted(found))}")
    return faults


def verdicts_without_code(cells):
    """Verdicts that are typed in, or that name no function for the scoreboard's link."""
    return [
        f"cell {number}: {ast.unparse(node.args[0])}"
        for number, _, nodes in code_cells(cells)
        for node in nodes
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) in ("page.verdict", "page.record")
        and (
            "code" not in {keyword.arg for keyword in node.keywords}
            or isinstance(node.args[1], ast.Constant | ast.IfExp)
        )
    ]


def beyond_numpy(cells):
    """Libraries in visible cells that a browser's Python does not have."""
    heavy = r"\b(pd|plt|page|pandas|matplotlib|seaborn|scipy|cvxpy)\b"
    return [
        f"cell {number}: {found[0]}"
        for number, cell, _ in code_cells(cells)
        if visible(cell) and (found := re.search(heavy, cell.source))
    ]


# What the book's cells may count on among a student's names, besides those of two words.
RESERVED = {"np", "pd", "plt", "nclib", "ncbook", "page", "book"}
RESERVED |= {"dataclasses", "functools", "contest_seed"}
RESERVED |= {"range", "len", "zip", "enumerate", "int", "str", "bool"}


def among_exercises(cells):
    """The book's own cells after the first exercise: neither an answer nor a solution."""
    begun = False
    for number, cell in enumerate(cells, 1):
        begun |= "{exercise}" in cell.source
        if begun and cell.cell_type == "code" and "check_answer(" not in cell.source:
            yield number, cell


def names_a_student_may_take(cells):
    """Short names that the book binds or reads, once a student's code may have run."""
    helpers = {
        node.name: ast.unparse(node)
        for cell in cells
        if cell.cell_type == "code" and "check_answer(" not in cell.source
        for node in ast.parse(cell.source).body
        if isinstance(node, ast.FunctionDef)
    }
    faults = []
    for number, cell in among_exercises(cells):
        used, sources = set(), [cell.source]
        for source in sources:  # the cell, and the book's functions that it leads to
            names = Names(source, known=set())
            new = (names.binds | names.needs) - used
            sources += [helpers[name] for name in new if name in helpers]
            used |= new
        if short := {name for name in used - RESERVED if "_" not in name.strip("_")}:
            faults.append(f"cell {number}: shares {', '.join(sorted(short))}")
    return faults


RULES = [
    names_a_student_may_take,
    stacked_toggles,
    unseen_names,
    rebound_names,
    folded_mathematics,
    verdicts_without_code,
]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_chapter(source, rule):
    faults = rule(nbformat.read(source, 4).cells)
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    "source", [p for p in SOURCES if p.name[:2] in THEORY], ids=lambda path: path.stem
)
def test_a_theory_chapter_computes_with_numpy_alone(source):
    assert not beyond_numpy(nbformat.read(source, 4).cells)


def hidden(source):
    return new_code_cell(source, metadata={"tags": ["hide-input"]})


text, code = new_markdown_cell, new_code_cell
task = text(":::{exercise} Keyboard\n:::")
fold = ":::{admonition} More\n:class: dropdown\nFolded words.\n:::"


@pytest.mark.parametrize(
    "rule, cells, faults",
    [
        (names_a_student_may_take, [code("A = 1"), task, hidden("plt.plot(book.A)")], 0),
        (names_a_student_may_take, [code("A = 1"), task, hidden("plt.plot(A)")], 1),
        (names_a_student_may_take, [task, code("shrink = 1"), code("sum(book.A)")], 2),
        (names_a_student_may_take, [code("def a_b():\n    A"), task, code("a_b()")], 1),
        (stacked_toggles, [hidden(""), text("Words."), hidden("")], 0),
        (stacked_toggles, [hidden(""), text("## A heading"), code("1"), hidden("")], 1),
        (stacked_toggles, [text(f"Words.\n\n{fold}"), hidden("")], 1),
        (stacked_toggles, [text(f"{fold}\n\nWords.\n\n{fold}\n\n{fold}")], 1),
        (unseen_names, [code("a = 1"), code("[np.sin(a + x) for x in range(2)]")], 0),
        (unseen_names, [hidden("a = 1"), code("def f(x):\n    return a + x")], 1),
        (unseen_names, [hidden("a = 1"), code("a = a + 1")], 1),
        (unseen_names, [code("a = 1"), hidden("a = 2"), code("a")], 1),
        (unseen_names, [hidden("from math import pi"), code("[pi for _ in 'ab']")], 1),
        (rebound_names, [code("a = 1; print(a)"), code("a = 2; print(a)")], 0),
        (rebound_names, [code("a = 1"), code("print(a)"), code("for a in 'b': pass")], 1),
        (rebound_names, [code("a = 1"), code("a += 1")], 1),
        (rebound_names, [code("a = 1\ndef f(): return a"), code("a = 2")], 1),
        (folded_mathematics, [code("a @ b"), hidden("ax.plot(a.mean(0))")], 0),
        (folded_mathematics, [hidden("a @ b"), hidden("np.linalg.svd(a)")], 2),
        (folded_mathematics, [hidden("page.setup(); rng = 1"), hidden("rng.normal()")], 1),
        (verdicts_without_code, [hidden("page.verdict('a', verdict(b), code=[f])")], 0),
        (verdicts_without_code, [hidden("page.verdict('a', verdict(b))")], 1),
        (verdicts_without_code, [hidden("page.verdict('a', 'holds', code=[f])")], 1),
        (beyond_numpy, [hidden("plt.plot(a)"), code("from scipy import stats")], 1),
    ],
)
def test_the_rules_themselves(rule, cells, faults):
    assert len(rule(cells)) == faults

"""A folder of returned notebooks, marked into a CSV file and a text for each student."""

from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from ncbook import PACKAGE, BuildError
from ncbook.checks import EXERCISES
from ncbook.course.assignment import Assignment, Verdicts, read_assignment
from ncbook.course.notebook import Notebook, Unreadable, read_notebook
from ncbook.course.results import MarkBook, Marks
from ncbook.course.submissions import Submission, choose_notebook, find_submissions
from ncbook.handouts.plain import SOLUTION
from nclib.storage import code_digest, digest


def mark_class(folder: Path, returned: Path, out: Path, seconds: float = 60) -> None:
    """Mark everything in ``returned`` against the assignment in ``folder``.

    If an earlier call wrote ``out``, only new and changed submissions are marked.
    """
    assignment = read_assignment(folder)
    if not all(map(find_spec, ("psutil", "ipykernel"))):
        raise BuildError(
            'marking needs more packages: run pip install ".[mark]" in a clone, '
            "or put [mark] after the name of the wheel"
        )
    known = EXERCISES.keys() | assignment.checks.keys()
    if unknown := [task.label for task in assignment.keyboard if task.label not in known]:
        raise BuildError(f"this nclib has no check for {unknown[0]}: install a later one")
    path = folder / "student" / assignment.file
    try:
        handout = read_notebook(path)
    except Unreadable as error:
        raise BuildError(f"{path} is needed for marking. {error}") from None
    if name := handout.missing_name():
        raise BuildError(
            f"{path} uses {name}, which this nclib does not have: write the assignment "
            "again, or mark it with the nclib that wrote it"
        )
    with suppress(Unreadable):
        key = read_notebook(folder / "teacher" / assignment.file).cells
        solutions = frozenset(cell.id for cell in key if cell.text.startswith(SOLUTION))
        handout = handout._replace(solutions=solutions)
    submissions = find_submissions(returned, handout, out)
    # Marks that other checks or other rules gave are not kept.
    sources = sorted(PACKAGE.glob("*/*.py"))
    judge = digest(code_digest(), [source.read_bytes() for source in sources])
    fingerprints = {
        student: digest(submission.fingerprint(), float(seconds), judge)
        for student, submission in submissions.items()
    }
    results = MarkBook(out, assignment, returned, fingerprints)
    if results.marked:
        print(f"Already marked: {len(results.marked)} of {len(submissions)}.", flush=True)

    for student, submission in submissions.items():
        if student in results.marked:
            continue
        try:
            verdicts, notes = _mark(submission, handout, assignment, seconds)
        except Unreadable as error:
            verdicts, notes = {}, [str(error)]
        points = [int(verdicts.get(task.label, [False])[0]) for task in assignment.keyboard]
        score = f"{sum(points)} of {len(points)}"
        if assignment.pencil:
            score = f"{score} at the keyboard" if points else "pencil exercises only"
        parts = [f"{student}: {score} for {assignment.file}", *notes]
        for task in assignment.tasks if verdicts else []:
            correct, words = verdicts[task.label]
            mark = f"{int(correct)} of 1" if task.function else "for your teacher to mark"
            parts.append(f"Exercise {task.number}, {task.title}: {mark}\n{words}")
        letter = "\n\n".join(parts) + "\n"
        results.add(student, Marks(fingerprints[student], points, notes, letter))
        extras = "".join(f", with {path.name!r}" for path in submission.extras)
        print(f"  {student!r}: {score}{extras}", flush=True)
    for words in results.doubts():
        print(words)
    if assignment.pencil:
        numbers = ", ".join(task.number for task in assignment.pencil)
        print(f"Yours to mark: {numbers}. The answers are in the feedback. Enter the marks")
        print("in the table, and run this again to add them to the totals.")


def _mark(
    submission: Submission, handout: Notebook, assignment: Assignment, seconds: float
) -> tuple[Verdicts, list[str]]:
    """A verdict and its words for each label, and remarks on the notebook as a whole.

    The words for a pencil exercise are the student's answer.
    """
    from ncbook.course.running import Examination  # which needs the extra

    file, notes = choose_notebook(submission.path, handout, assignment)
    whole = read_notebook(file)
    notebook = whole.without_solutions(handout)
    if notebook != whole:
        notes.append(
            "It has the book's Solution cells. They were not run, and earn nothing."
        )
    if whole.is_another_chapter(handout):
        raise Unreadable(f"This is another chapter's notebook, not {assignment.file}.")
    if not (assignment.pencil or any(cell.text.strip() for cell in whole.cells)):
        raise Unreadable("The notebook has no code.")
    verdicts, answers = {}, notebook.answers(handout)
    for task in assignment.pencil:
        verdicts[task.label] = False, answers.get(task.number) or "No answer was found."
        if not answers.get(task.number):
            notes.append(f"No answer to {task.number} was found.")
    if not assignment.keyboard:
        return verdicts, notes

    run = Examination(notebook, handout, assignment, seconds)
    run.finish(submission, file)
    if not notebook.written(handout):
        notes.append("The notebook's code is as it was handed out.")
    elif not (run.verdicts or notebook.from_page):
        notes.append("It defines none of the functions, and may be the wrong notebook.")

    for task in assignment.keyboard:
        missing = False, f"Not found. The notebook does not define {task.function}."
        if notebook.from_page:
            missing = False, "No verdict. Its cell is not edited, or does not finish."
        correct, _ = verdicts[task.label] = run.verdicts.get(task.label, missing)
        if (shown := notebook.shown(task.label)) and any(shown) != correct:
            saved, now = ("Not yet", "passes") if correct else ("Correct", "fails")
            notes.append(
                f"The saved output of {task.number} says {saved}, "
                f"but the function {now} here."
            )
    return verdicts, notes + run.notes

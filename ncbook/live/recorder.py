"""An IPython extension for the build: it notes what a page cannot work out for itself.

The page runs only the cells that are needed, so it must be told where the others left the
chapter's ``rng``. And it shows a cell's sliders before it has started Python.
"""

import sys
from typing import Any

NOTES = "application/x-nclib-live+json"  # an output, which the build moves to the metadata


def load_ipython_extension(shell: Any) -> None:
    """After each cell, show the generator's state before it, and its sliders."""
    notes: dict[str, Any] = {}

    def positions(controls: dict[str, Any]) -> dict[str, Any]:
        notes["sliders"] = [
            {"name": name, "values": list(map(str, values)), "at": list(values).index(at)}
            for name, (values, at) in controls.items()
        ]
        return {name: at for name, (_, at) in controls.items()}

    def before(info: Any) -> None:
        notes.clear()
        if lab := sys.modules.get("ncbook.lab"):
            vars(lab)["positions"] = positions
        if state := rng_state(shell.user_ns.get("rng")):
            notes["rng"] = state

    def after(result: Any) -> None:
        if notes:
            shell.display_pub.publish({NOTES: dict(notes)})

    shell.events.register("pre_run_cell", before)
    shell.events.register("post_run_cell", after)


def rng_state(rng: Any) -> str:
    """Where a default generator stands, as text: JavaScript's numbers are too short."""
    bits = getattr(rng, "bit_generator", None)
    if type(bits).__name__ != "PCG64" or bits is None:
        return ""
    state, spawned = bits.state, getattr(bits.seed_seq, "n_children_spawned", 0)
    parts = state["state"]["inc"], state["state"]["state"], state["has_uint32"]
    return " ".join(f"{part:x}" for part in (*parts, state["uinteger"], spawned))


def restore_rng(rng: Any, recorded: str) -> None:
    """Put a generator where it stood, unless the reader has given it another seed."""
    if not recorded or rng_state(rng).split()[:1] != recorded.split()[:1]:
        return
    inc, state, has_uint32, uinteger, spawned = (int(x, 16) for x in recorded.split())
    bits = rng.bit_generator
    sequence = type(bits.seed_seq)(**bits.seed_seq.state | {"n_children_spawned": spawned})
    bits.__init__(sequence)
    bits.state = bits.state | {
        "state": {"state": state, "inc": inc},
        "has_uint32": has_uint32,
        "uinteger": uinteger,
    }

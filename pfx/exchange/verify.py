"""Reading a written model back, to prove that it still means the same."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from pfx.exchange.compare import compare_results
from pfx.exchange.routes import ways
from pfx.formats.format import Format, Written
from pfx.formats.output import write_files
from pfx.formats.reading import read_document
from pfx.formats.source import Source
from pfx.formats.termination import orderly_termination
from pfx.ir.binding import bind, define, unbound_parameters
from pfx.ir.diagnostics import CheckFailed, Code, InvalidModel, PfxError, collecting, note
from pfx.ir.document import Document
from pfx.ir.feature_names import EXPLORABLE
from pfx.ir.features import features
from pfx.ir.limits import limits
from pfx.ir.progress import within
from pfx.kinds.check import check
from pfx.solvers.methods import solve_model
from pfx.solvers.result import Options, Result

VERIFIED = Code("verified", "What --verify compared, and found equal.")
NOT_VERIFIED = Code("not-verified", "--verify found that the output differs from the input, or could not check it.")

_TOLERANCE = 1e-7
_SOLVABLE_STATES = 1_000_000


def _failure(message: str, hint: str = "nothing was written") -> CheckFailed:
    return CheckFailed.of(NOT_VERIFIED, message, hint=hint)


def _read_back(target: Format, written: Written) -> Document:
    with orderly_termination(), TemporaryDirectory(prefix="pfx-") as folder:
        path = Path(folder, "output" + (target.extensions[0] if target.extensions else ""))
        write_files(path, written)
        try:
            copy = read_document(Source.open(path), target.name)
            if errors := [fault for fault in check(copy) if fault.severity == "error"]:
                raise InvalidModel(errors)
        except PfxError as error:
            raise _failure(f"the output cannot be read back: {error.diagnostics[0].message}") from None
    return copy


def _solved(document: Document, which: str) -> Result | str:
    """The exact steady state, or why there is none in easy reach. Approximations may differ where models do not."""
    smaller = replace(limits(), states=min(limits().states, _SOLVABLE_STATES))
    try:
        with smaller.applied(), within(f"verifying the {which}"):
            return solve_model(bind(document), "auto", Options(exact=True))
    except PfxError as error:
        return error.diagnostics[0].message


def _by_measures(source: Result, copy: Result, may_lack: tuple[str, ...]) -> str:
    comparison = compare_results(source, copy, _TOLERANCE)
    if not comparison:
        raise _failure(f"the output differs from the input: {comparison.summary()}")
    missing = ((kind, key) for kind, key in comparison.only_first if kind not in may_lack)
    if lost := [f"{kind}({key})" for kind, key in missing if source.measures[kind][key]]:
        raise _failure(f"the output lacks {len(lost)} of the input's measures, such as {lost[0]}")
    return f"read back and solved: {comparison.summary()}"


def _by_simulation(source: Document, copy: Document) -> str:
    """For models that differ in their parts and have no chain to follow. They must agree within their intervals."""
    try:
        with within("verifying by simulation"):
            ours, theirs = (solve_model(bind(each), "simulate", Options()) for each in (source, copy))
    except PfxError as error:
        raise _failure(f"the output can be neither explored nor simulated: {error.diagnostics[0].message}") from None
    return f"{_by_measures(ours, theirs, ())}; both were simulated, so a small difference would not show"


def _by_structure(source: Document, copy: Document, obstacle: str) -> str:
    from pfx.exchange.structure import same_parts, walk_together

    head = f"read back but not solved ({obstacle}); only the structure was compared"
    if same_parts(source, copy):
        return f"{head}: the two have the same parts and parameters"
    trial = dict.fromkeys(unbound_parameters(source), 1)
    shared = {name: value for name, value in trial.items() if name in copy.parameters}
    source, copy = define(source, trial), define(copy, shared)
    try:
        walk = walk_together(bind(source), bind(copy), _TOLERANCE)
    except PfxError as error:
        if not set(features(source.model)) <= EXPLORABLE:
            return _by_simulation(source, copy)
        raise _failure(f"the output can be neither solved nor explored: {error.diagnostics[0].message}") from None
    if walk.difference:
        raise _failure(f"the output differs from the input: {walk.difference}")
    setting = f", with {', '.join(trial)} set to 1" if trial else ""
    return f"{head}: the two behave alike for their first {walk.steps} moves, over {walk.states:,} states{setting}"


def verify_written(document: Document, target: Format, written: Written) -> None:
    """Note what was compared, or raise `CheckFailed`."""
    if target.read is None:
        message = f"the output cannot be verified: pfx writes {target.title} but does not read it"
        raise _failure(message, "nothing was written; leave out --verify, and check the file with its own tool")
    with collecting():  # the copy's warnings are about a file that the user never sees
        copy = _read_back(target, written)
        ours = _solved(document, "input")
        theirs = ours if isinstance(ours, str) else _solved(copy, "output")
        if isinstance(ours, str) or isinstance(theirs, str):
            said = _by_structure(document, copy, str(theirs))
        elif not any(ours.measures.values()):
            said = _by_structure(document, copy, "the input has no measure")
        else:
            way = next(ways(document.model.kind, copy.model.kind), ())
            said = _by_measures(ours, theirs, tuple(kind for route in way for kind in route.drops))
    note(VERIFIED, said)

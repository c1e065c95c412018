"""`surfspec eigs` on many surfaces: each is a job of its own, and one that fails stops no other."""

import json
import os
import tempfile
import traceback
from argparse import Namespace
from collections.abc import Generator
from contextlib import closing
from typing import Any

from surfacefunpy.runtime.atomic import discard_drafts

from ..core.processes import in_processes, on_cluster
from ..core.progress import progress_bar
from .arguments import UsageError
from .commands import eigs, verdict
from .files import check_cohort, destinations, write_all
from .messages import adopt_warnings, describe, noted_warnings, say, show
from .names import members
from .problem import cluster
from .receipts import Receipt
from .table import Results

Result = dict[str, Any]  # What --json prints of a surface. The key "text" holds its table, if no file does.


def run_cohort(options: Namespace) -> bool:
    """Compute, write and print everything. Returns whether every surface and the table succeeded."""
    options.table = options.table and options.table.absolute()
    everyone = list(members(options))
    files = [path for member in everyone for path in destinations(member)] + [options.table] * bool(options.table)
    if options.resume and not files:
        raise UsageError('--resume needs files to go by. Add --table FILE.csv or -o "out/{name}.npz".')
    check_cohort(everyone, options.table)
    discard_drafts(files)  # Those that a kill left behind.
    with tempfile.TemporaryFile() as scratch:
        results = Results(scratch)
        failed, printed, closed_pipe = 0, 0, None
        try:
            with closing(_results(everyone, options)) as arrivals:
                for member, result in arrivals:
                    results[member.number] = result
                    failed += result["error"] is not None
                    try:
                        while closed_pipe is None and printed in results:
                            _print(results[printed], options)
                            printed += 1
                    except BrokenPipeError as error:
                        if not files:
                            raise
                        closed_pipe = error  # The files are still wanted.
        finally:
            discard_drafts(files)
        if failed and len(everyone) > 1:
            say(f"{failed} of {len(everyone)} surfaces failed")
        if options.table:
            try:
                results.write_table(options.table)
            except OSError as error:
                raise OSError(f"{options.table} was not written: {describe(error)} Try again with --resume.") from error
    if closed_pipe and not failed:
        raise closed_pipe
    return not failed


def _results(everyone: list[Namespace], options: Namespace) -> Generator[tuple[Namespace, Result], None, None]:
    """Each surface with its result, as they come: first those that are done already."""
    waiting = []
    for member in everyone:
        if options.resume and (result := Receipt(member).result()):
            yield member, _announced(member, result)
        else:
            waiting.append(member)
    if options.resume and not options.quiet:
        say(f"{len(everyone) - len(waiting)} of {len(everyone)} surfaces are up to date")
    if not waiting:
        return
    with cluster(options.scheduler) as client:
        jobs = on_cluster(_solve, waiting, client) if client else in_processes(_solve, waiting, adopt_warnings)
        with closing(jobs), progress_bar(False if options.quiet else None, len(waiting), "surfaces") as bar:
            for member, outcome in jobs:
                yield member, _announced(member, _failure(outcome) if isinstance(outcome, Exception) else outcome)
                bar.update()


def _solve(member: Namespace) -> Result:
    """The whole job of one surface, from its file to its outputs."""
    receipt = Receipt(member)
    with noted_warnings() as seen:
        try:
            report = eigs(member)
        except MemoryError as error:  # It may fit when it runs alone.
            raise MemoryError(str(error)) from None
        except Exception as error:
            if os.environ.get("SURFSPEC_DEBUG"):
                traceback.print_exc()
            return _failure(error) | {"warnings": seen}
        result = report.as_record(seen) | {"error": None, "warnings": seen}  # Writing may add to that list.
        with receipt.recording(result):
            errors = list(write_all(report, member))
    result["error"] = " ".join(errors) or None
    return result | ({"text": report.as_text()} if errors or not (member.table or destinations(member)) else {})


def _failure(error: Exception) -> Result:
    return {"complete": False, "error": describe(error), "warnings": []}


def _announced(member: Namespace, result: Result) -> Result:
    """The result under the names that the user gave, once its warnings and its error have been told."""
    for kind, texts in ("warning", result["warnings"]), ("error", filter(None, [result["error"]])):
        for text in texts:
            say(f"{kind}: {member.file}: {text.removeprefix(f'{member.file}: ')}")
    return {"file": member.file} | result | {"surface": member.file, "mask": member.mask_file}


def _print(result: Result, options: Namespace) -> None:
    text = result.pop("text", None)
    if options.json:
        show(json.dumps(result))
    elif text is not None:
        show(text)
    elif not (options.quiet or result["error"]):
        words = verdict(len(result["values"]), result["complete"], result["converged"], options.tol)
        show(f"{result['file']}: {words}")

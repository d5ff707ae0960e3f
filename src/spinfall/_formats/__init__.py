"""Problem files: a module or a folder for each format, and their detection."""

from collections.abc import Callable, Collection

from spinfall._arguments import one_of
from spinfall._errors import InputError
from spinfall._files.atomic import check_writable, write_atomically
from spinfall._files.source import FilePath, Source, encode_for, open_source, path_text
from spinfall._formats import coo, dimacs, native, qbsolv, rudy, tables, term_json
from spinfall._formats.detection import ALIASES, FORMATS, RUDY_OR_BIQMAC, detect, named_format
from spinfall._formats.dimacs_writer import write_cnf, write_wcnf
from spinfall._formats.lp.reader import read_lp
from spinfall._formats.lp.writer import write_lp
from spinfall._formats.mps.reader import read_mps
from spinfall._formats.offsets import with_stated_offset
from spinfall._formats.opb.reader import read_opb
from spinfall._formats.opb.writer import write_opb, write_wbo
from spinfall._formats.qplib.reader import read_qplib
from spinfall._formats.qubist import read_qubist
from spinfall._formats.request import Request
from spinfall._problem.problem import Problem

_READERS: dict[str, Callable[[Source, Request], Problem]] = {
    "cnf": dimacs.read_cnf,
    "wcnf": dimacs.read_wcnf,
    "rudy": rudy.read_rudy,
    "biqmac": rudy.read_biqmac,
    RUDY_OR_BIQMAC: rudy.read_rudy_or_biqmac,
    "qbsolv": qbsolv.read_qbsolv,
    "qubist": read_qubist,
    "qplib": read_qplib,
    "opb": read_opb,
    "wbo": read_opb,
    "lp": read_lp,
    "mps": read_mps,
    "json": term_json.read_json,
    "coo": coo.read_coo,
    **dict.fromkeys(("csv", "matrix", "edges", "couplings", "adjacency"), tables.read_table),
}
_WRITERS = {
    "cnf": write_cnf,
    "wcnf": write_wcnf,
    "opb": write_opb,
    "wbo": write_wbo,
    "lp": write_lp,
    "json": native.write_native,
}


def read(
    path: FilePath,
    *,
    format: str | None = None,
    vartype: str | None = None,
    maximize: bool | None = None,
) -> Problem:
    """Read a problem, in the file's own sense and labels. It may be compressed.

    Args:
        path: The file, or "-" for standard input.
        format: "cnf", "wcnf", "rudy", "biqmac", "qbsolv", "qplib", "opb", "wbo", "lp", "mps",
            "json", "coo" or "csv"; for a table also "matrix", "edges" or "couplings". By default
            it is detected from the content and the name.
        vartype: "spin" or "binary", where the file does not say.
        maximize: The sense, where the file does not say.

    Raises:
        FormatError: The content cannot be read, has two readings, or contradicts an option.
        OSError: The file cannot be opened.
    """
    return read_as(path, make_request(format, vartype, maximize))


def make_request(format: str | None, vartype: str | None, maximize: bool | None) -> Request:
    """Check the options of `read`."""
    if maximize not in (None, True, False):
        raise InputError(f"maximize must be True, False or None, not {maximize!r}")
    if vartype is not None:
        vartype = one_of("vartype", getattr(vartype, "name", vartype), ("spin", "binary"))
    if format is not None:
        format = _format_name(format, FORMATS)
    return Request(format, vartype, maximize)


def _format_name(format: object, choices: Collection[str]) -> str:
    return one_of("format", ALIASES.get(str(format).lower(), format), choices)


def read_as(path: FilePath, request: Request) -> Problem:
    """Read a problem with checked options."""
    source = open_source(path)
    if not source.text or source.text.isspace():
        raise source.error("the file is empty")
    with source.blame():
        format = request.format or detect(source, request)
        problem = with_stated_offset(_READERS[format](source, request), source, format)
    if request.vartype not in (None, problem.vartype):
        raise source.error(
            f"the file's variables are {problem.vartype}, not {request.vartype}; "
            "drop --vartype (vartype= in Python), or give --format if it is another kind of file"
        )
    return problem


def write(problem: Problem, path: FilePath, *, format: str | None = None) -> None:
    """Write a problem atomically. Reading it back gives the same objectives and feasibility.

    Args:
        problem: The problem. Only "json" holds every problem, and keeps its labels.
        path: The file, or "-" for standard output. It is compressed if it ends in .gz, .bz2
            or .xz.
        format: "cnf", "wcnf", "opb", "wbo", "lp" or "json". By default the extension names it.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"write takes a Problem and then a path, not a {type(problem).__name__}")
    name = path_text(path)
    if format is None and (format := named_format(name)) not in _WRITERS:
        raise InputError(
            f"the name {name} does not end in a format that spinfall writes; "
            f"end it in .{', .'.join(_WRITERS)}, or give format="
        )
    writer = _WRITERS[_format_name(format, _WRITERS)]
    check_writable(name)
    write_atomically(name, encode_for(name, "".join(writer(problem))))

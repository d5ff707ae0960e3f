"""`spinfall check`: recompute a stored result from the problem's file."""

import dataclasses
from typing import Annotated

import typer

from spinfall._cli.options import File, Format, Json, Maximize, Vartype
from spinfall._errors import InputError
from spinfall._files.documents import dump
from spinfall._formats import make_request, read_as
from spinfall._problem.problem import definition
from spinfall._results.matching import truth_for
from spinfall._results.result import Result


def command(
    file: File,
    result: Annotated[
        str, typer.Argument(metavar="RESULT", help="What `spinfall solve --output` stored.")
    ],
    format: Format = None,
    vartype: Vartype = None,
    maximize: Maximize = False,
    json: Json = False,
) -> None:
    """Recompute a stored result. Exit with 1 if it is infeasible or misstates its objective."""
    if file == result == "-":
        raise InputError("only one of FILE and RESULT can come from standard input")
    request = make_request(format, vartype, maximize or None)
    stored = Result.load(result)
    problem = read_as(file, dataclasses.replace(request, likely_vartype=stored.vartype))
    violated, objective = definition(problem).evaluate(truth_for(problem, stored))
    matches = (objective, not violated) == (stored.objective, stored.feasible)

    if json:
        report = {
            "objective": objective,
            "feasible": not violated,
            "violated_hard_clauses": violated,
            "stored_objective": stored.objective,
            "stored_feasible": stored.feasible,
            "matches": matches,
        }
        print(dump(report))
    else:
        print(f"objective  {objective}")
        print(f"feasible   {f'no, violated hard clauses: {violated:,}' if violated else 'yes'}")
        claim = f"objective {stored.objective}, {'' if stored.feasible else 'in'}feasible"
        print(f"result     {'matches' if matches else f'does not match: it states {claim}'}")
    if violated or not matches:
        raise typer.Exit(1)

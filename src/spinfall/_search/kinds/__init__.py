"""The kinds of model, one folder each, and the choice among them."""

from spinfall._problem.problem import Problem, definition
from spinfall._search.contract import Layout
from spinfall._search.kinds.binary.forms import form_of, is_quadratic
from spinfall._search.kinds.constrained.model import lay_out_constrained
from spinfall._search.kinds.quadratic.model import QuadraticModel
from spinfall._search.kinds.terms.model import TermModel


def lay_out(problem: Problem, reduce: bool = True) -> Layout:
    """Return the model of the kind that fits the problem, after exact reductions.

    Without `reduce`, it is the function of spins that the paper's methods act on.
    """
    if reduce and definition(problem).constrained:
        return lay_out_constrained(definition(problem))
    energy, reduction, doubt = form_of(problem, reduce)
    kind = QuadraticModel if is_quadratic(energy) else TermModel
    return Layout(kind.of(energy), reduction, doubt)

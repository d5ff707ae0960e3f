"""The kinds of model, one folder each, and the choice among them."""

from spinfall._problem.definition import Definition
from spinfall._problem.hamiltonian import Hamiltonian
from spinfall._problem.problem import Problem, definition
from spinfall._search.cdcl.encoding import Encoding
from spinfall._search.cdcl.polynomials import clauses_for
from spinfall._search.contract import Guess, Layout
from spinfall._search.kinds.binary.forms import form_of, is_quadratic
from spinfall._search.kinds.constrained.as_clauses import unreduced_clauses
from spinfall._search.kinds.constrained.model import lay_out_constrained
from spinfall._search.kinds.quadratic.model import QuadraticModel
from spinfall._search.kinds.terms.model import TermModel
from spinfall._search.reduce import Reduction
from spinfall._search.reduce.hidden import recover

# The plain search solves a problem this small at once, whatever it hides.
_GUESS_ABOVE = 24


def lay_out(problem: Problem, reduce: bool = True) -> Layout:
    """Return the model of the kind that fits the problem, after exact reductions.

    Without `reduce`, it is the function of spins that the paper's methods act on.
    """
    if reduce and definition(problem).constrained:
        return lay_out_constrained(definition(problem))
    energy, reduction, doubt, whole = form_of(problem, reduce)
    model = (QuadraticModel if is_quadratic(energy) else TermModel).of(energy)
    searching, parts = reduce and model.settled() is None, definition(problem)
    clauses = parts.terms.kind == "clause" and not parts.maximize
    if searching and clauses and isinstance(model, TermModel):
        model = model.learning_from(parts.terms, reduction)
    return Layout(model, reduction, doubt, _guess(*whole) if searching else None)


def hidden_in(problem: Problem) -> Guess | None:
    """Return the guess that `lay_out` would make, without any model."""
    return None if definition(problem).constrained else _guess(*form_of(problem, True).whole)


def exact_encoding(parts: Definition) -> Encoding | None:
    """Return a formula with all of a problem's feasible points and their costs, if it is small."""
    return unreduced_clauses(parts) if parts.constrained else clauses_for(parts)


def _guess(energy: Hamiltonian, reduction: Reduction) -> Guess | None:
    if (recovered := recover(energy)) is None:
        return None
    parts, reduction = recovered.parts, Reduction((*reduction.stages, recovered.stage))

    def lay_out_guess() -> Layout:
        layout = lay_out_constrained(parts, lean=not energy.parity)
        return layout._replace(reduction=Reduction(reduction.stages + layout.reduction.stages))

    counts = {kind: count for kind, count in recovered.counts.items() if count}
    wanted = energy.num_variables > _GUESS_ABOVE
    return Guess(
        parts, reduction, counts, lay_out_guess if wanted else None, bool(energy.hard.any())
    )

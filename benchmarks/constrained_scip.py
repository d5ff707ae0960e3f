"""SCIP as a peer. Import this only in a process of its own."""

import math

import pyscipopt
from constrained_model import Linear, Restatement

MODES = {
    "default": lambda model: None,
    "aggressive": lambda model: model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.AGGRESSIVE),
    "feasibility": lambda model: model.setEmphasis(pyscipopt.SCIP_PARAMEMPHASIS.FEASIBILITY),
}


class Model(Restatement):
    """Products of bits are AND constraints, and other products are nonlinear constraints."""

    fine_unit = 1

    def __init__(self, problem):
        self.model, self.negations = pyscipopt.Model(), {}
        self.model.hideOutput()
        super().__init__(problem)

    def new_variable(self, lower, upper, whole):
        kind = "C" if not whole else "B" if (lower, upper) == (0, 1) else "I"
        return self.model.addVar(vtype=kind, lb=lower, ub=upper)

    def literal(self, column):
        if column.slope > 0:
            return self.variables[column.number]
        if column not in self.negations:
            self.negations[column] = self.model.addVar(vtype="B")
            self.model.addCons(self.negations[column] == self.value(column))
        return self.negations[column]

    def add_clause(self, columns):
        self.model.addCons(pyscipopt.quicksum(map(self.value, columns)) >= 1)

    def add_and(self, result, columns):
        self.model.addConsAnd([self.literal(column) for column in columns], self.literal(result))

    def add_xor(self, result, columns):
        self.model.addConsXor([self.literal(column) for column in (result, *columns)], False)

    def add_product(self, result, left, right):
        self.model.addCons(self.value(left) * self.value(right) == self.value(result))

    def add_row(self, linear, lower, upper, unless):
        total = self.total(linear)
        if unless is None:
            sides = [None if abs(side) == math.inf else side for side in (lower, upper)]
            if sides != [None, None]:
                self.model.addCons(pyscipopt.ExprCons(total, *sides))
            return
        for sign, side in (-1, lower), (1, upper):
            if abs(side) != math.inf:
                row = sign * total <= sign * side
                self.model.addConsIndicator(row, self.literal(unless), activeone=False)

    def minimise(self, linear):
        self.model.setObjective(self.total(linear))

    def total(self, linear):
        terms = (weight * self.variables[number] for number, weight in linear.weights.items())
        return pyscipopt.quicksum(terms) + linear.constant


class Nonlinear(Model):
    """Products of plain bits stay in the objective, and SCIP chooses how to treat them."""

    def build(self):
        terms = self.parts.terms
        if (
            terms.kind not in ("product", "value")
            or any(self.spin)
            or terms.orders.max(initial=0) < 2
        ):
            return super().build()
        costs = self.rows(self.parts.table) if self.parts.table else {}
        linear, products = [], []
        for weight, literals in self.objective_terms():
            (products if len(literals) > 1 else linear).append((self.parts.sign * weight, literals))
        above = self.model.addVar(lb=None)
        self.model.addCons(
            pyscipopt.quicksum(
                weight * pyscipopt.quickprod(self.value(self.truth(k)) for k in literals)
                for weight, literals in products
            )
            <= above
        )
        self.model.setObjective(self.total(self.linear(linear)) + self.total(Linear(costs)) + above)
        return self


def prepare(problem, seconds, seed, mode, goal, path=None):
    """Build the model. Return a function that gives [(seconds, point)] and a bound on the cost."""
    mode, _, form = mode.partition("+")
    built, sign = (Nonlinear if form else Model)(problem), 1
    if path is None:
        model, variables = built.build().model, built.variables[: problem.num_variables]
    else:
        model = pyscipopt.Model()
        model.hideOutput()
        model.readProblem(str(path))
        named = {variable.name: variable for variable in model.getVars()}
        variables = [named[str(label)] for label in problem.variables]
        sign = -1 if model.getObjectiveSense() == "maximize" else 1
    MODES[mode](model)
    model.setParams({"limits/time": seconds, "randomization/randomseedshift": seed})
    if goal > -math.inf:
        model.setParam("limits/primal", sign * goal)

    def run():
        model.optimize()
        answers = [
            (model.getSolTime(found), built.point(model.getSolVal(found, x) for x in variables))
            for found in model.getSols()[:10]
        ]
        bound = sign * model.getDualbound()
        return answers, math.copysign(math.inf, bound) if model.isInfinity(abs(bound)) else bound

    return run

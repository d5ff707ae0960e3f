"""SCIP as a second reader of model files."""

import pyscipopt


class Reference:
    def __init__(self, path):
        self.model = pyscipopt.Model()
        self.model.hideOutput()
        self.model.readProblem(str(path))
        self.variables = {variable.name: variable for variable in self.model.getVars()}
        self.bounds = {
            name: (variable.getLbOriginal(), variable.getUbOriginal())
            for name, variable in self.variables.items()
        }

    def judge(self, point):
        """Return the objective at a point, or None if it is infeasible.

        SCIP solves for the variables that it adds itself. It leaves out those that occur nowhere.
        """
        point = {name: value for name, value in point.items() if name in self.variables}
        if not all(self.bounds[v][0] <= value <= self.bounds[v][1] for v, value in point.items()):
            return None
        self._bound({name: (value, value) for name, value in point.items()})
        self.model.optimize()
        objective = self.model.getObjVal() if self.model.getNSols() else None
        self.model.freeTransform()
        self._bound({name: self.bounds[name] for name in point})
        return objective

    def search(self, seconds):
        """Return some feasible points."""
        self.model.setParam("limits/time", seconds)
        self.model.optimize()
        found = [
            {name: round(solution[variable]) for name, variable in self.variables.items()}
            for solution in self.model.getSols()[:3]
        ]
        self.model.freeTransform()
        self.model.resetParam("limits/time")
        return found

    def _bound(self, bounds):
        for name, (lower, upper) in bounds.items():
            self.model.chgVarLb(self.variables[name], lower)
            self.model.chgVarUb(self.variables[name], upper)

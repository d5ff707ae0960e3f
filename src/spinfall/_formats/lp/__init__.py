"""The LP format of CPLEX, Gurobi, SCIP and others."""

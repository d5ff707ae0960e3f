"""The studies, one file each, in the order of the report."""

from spinfall._studies.experiments import (
    convergence,
    counterparts,
    dynamics,
    equal_time,
    large,
    scaling,
    slow,
    starts,
)

STUDIES = {
    module.STUDY.name: module.STUDY
    for module in (counterparts, convergence, large, scaling, dynamics, slow, starts, equal_time)
}

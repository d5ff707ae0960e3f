"""How the paper's unclear points were read, and how verdicts are reached."""

from spinfall._studies.study import Table

READINGS = Table(
    "Where the paper is unclear",
    [
        ("Point", "Reading"),
        (
            "Which pairs are driven",
            "All, as its equations have it. Figures 3 and 4 also show the sparse form that it "
            "mentions.",
        ),
        (
            "Whether β is held during a step",
            "It is not: feedback is continuous, for spins and for qubits. Steps adapt, where the "
            "paper takes fixed RK4 steps.",
        ),
        (
            "Convergence in figure 1",
            "Its test, E(T) − E(T + 10⁻³) ≤ 10⁻², already holds at T = 0. Here the slope must "
            "pass 10⁻², and then stay below that for 4 units of time; the energy is taken where "
            "that calm begins. The result at a fixed T is shown too.",
        ),
        (
            "The random start",
            "θ is uniform on [0, π], which favours the poles. φ is uniform, or 0 for CACAO and "
            "HOT-CACAO. All methods get the same θ.",
        ),
        (
            "The fixed start without linear terms",
            "Classical spins then never move. No instance is dropped for that or any other reason.",
        ),
        (
            "Reading out ⟨Z_i⟩",
            "The paper's figures show E_P, which needs no readout. Where an answer is needed, the "
            "state is sampled and the best string kept.",
        ),
        ("M = ⌊αN⌋", "In exact decimal arithmetic."),
        (
            "Instances, end times and the sizes of figure 4",
            "Its text does not give them. Instances are drawn from the seed, and a final energy "
            "is that at the last time drawn.",
        ),
        (
            "Claims about one instance",
            "Figures 5, 6 and 9 show the first instance drawn. Their claims are judged on all "
            "instances of that size.",
        ),
        (
            "More chaotic",
            "Two random starts end at least twice as far apart in E_P/N at N = 10 as at the size "
            "of figure 5. Averaging over more spins alone would give that too.",
        ),
        (
            "What is not judged",
            "Its explanations, such as locality, and its remark on the cost of quantum hardware: "
            "no simulation here can test them.",
        ),
    ],
)

RULES = Table(
    "How verdicts are reached",
    [
        ("Term", "Rule"),
        (
            "a [b, c]",
            "An estimate and its 95% interval, over instances, with starts averaged first. "
            "Methods share instances, so comparisons are paired. Intervals are Student's for "
            "means and for the logarithms of ratios, Welch's across sizes, Wilson's for shares, "
            "and a bootstrap for spreads. They are not widened for the number of checks.",
        ),
        (
            "A check",
            "Holds if the whole interval is in the range that it needs, and does not hold if the "
            "whole interval is outside. Otherwise one cannot tell.",
        ),
        (
            "A claim",
            "Holds if all its checks do, and does not hold if any one does not. Lines marked "
            "'aside' do not count.",
        ),
        (
            "A larger sample",
            "Five claims are judged again on fresh instances, with the same thresholds. That "
            "verdict counts, and the first sample is an aside.",
        ),
        (
            "Settling time",
            "When a curve has made 90%, and 99%, of its own fall. If the two marks give different "
            "outcomes, one cannot tell.",
        ),
        (
            "Decay time",
            "When a control strength, as a median over starts, stays below a tenth of its peak.",
        ),
        ("Significantly, substantially, very, pronounced", "By a factor of at least 2."),
        (
            "Similar, about",
            "Energies within 10% on 3-SAT, and within a tenth of a clause on 2-SAT. Times within "
            "a factor of √10.",
        ),
        ("Almost constant", "A change of under 5% for each tenfold N, from N = 100 on."),
        ("Strongly", "On more than half of the instances, with only three starts."),
        ("A budget", "A method's result is that of its largest call whose median time fits."),
        ("Level with", "Not shown to be more than 1% above the best."),
    ],
)

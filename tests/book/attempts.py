"""Attempts at the coding exercises, by the name of the function that each asks for."""

NO_HINT = "Try that call yourself"

# A piece of the solution, what a student wrote in its place, and words from the check's advice.
SLIPS = {
    "predictive_value": [
        ("(1 - specificity)", "specificity", "1 - specificity"),
        ("(1 - prevalence) * ", "", "Only the uninfected"),
        ("return true /", "return false /", NO_HINT),
    ],
    "mean_length": [
        (", weights=chance", "", "Weight each length"),
        ("method(x, n, alpha)", "delta(x, n, alpha)", "method that is passed"),
        ("method(x, n, alpha)", "method(x, n, 0.05)", "Pass alpha"),
        ("limits[:, 1] - limits[:, 0]", "limits[:, 0] - limits[:, 1]", "upper limit less"),
    ],
    "poisson_interval": [
        ("count - 1", "count", "include the count"),
        ("alpha / 2", "alpha", "half of alpha"),
        ("alpha / 2", "0.025", NO_HINT),
        ("return low, high", "return high", "shape"),
        ("mean: stats.poisson.", "mean: 1 - stats.poisson.", "Swap the tails"),
    ],
    "pooled_corners": [
        (" + gamma", "", "Add gamma"),
        ("n, upper, lower)", "n, lower, upper)", "higher p1"),
        (
            "upper, lower) for lower, upper in pairwise(grid)",
            "r, r) for r in grid",
            "grid's points",
        ),
        ("x[0] + x[1], n[0] + n[1]", "x[0], n[0]", "both samples"),
    ],
    "pearson": [
        ("[x, n - x]), np.array([n * p, n * (1 - p)]", "x), np.array(n * p", "negatives too"),
        ("/ expected", "/ observed", "Divide by the expected"),
        ("return np.sum", "print", "`return`"),
        ("constrained_mle(x, n, pi0)", "mle(x, n)", "fit under pi0"),
    ],
    "upper_bound": [
        ("1, alpha)", "1, alpha / 2)", "all of alpha"),
        ("LESS", "GREATER", "LESS prevalence"),
        ("signed_root", "score_phi", "score_phi"),
        ("1, alpha)", "1, 0.05)", "alpha that is passed"),
    ],
    "simulated_test": [
        ("constrained_mle(x, n, pi0)", "mle(x, n)", "not at the estimate"),
        ("side * ", "", "at or below"),
        ("- 1e-9", "+ 1e-9", "Ties count"),
        ("default_rng(1)", "default_rng()", "seed"),
    ],
    "other_corner": [
        ("(1 - pi0) * u2 + pi0 * u3", "(1 - pi0) * l2 + pi0 * l3", "own extreme"),
        ("side == GREATER", "side == LESS", "corner for LESS"),
        ("u3, l2, l3", "u3, u2, u3", "low rates"),
    ],
    "allow_for_bias": [
        ("most), in_population(high, least)", "least), in_population(high, most)", "Which r"),
        (
            "in_population(low, most), in_population(high, least)",
            "low / most, high / least",
            "odds",
        ),
        ("(high, least)", "(high, 1)", NO_HINT),
    ],
    "fit_under": [
        ("[r2 + theta0, r2]", "[x[1] / t[1] + theta0, x[1] / t[1]]", "Both rates"),
        ("[r2 + theta0, r2]", "[r2, r2 + theta0]", "r1 first"),
        ("-b + np", "-b - np", "other root"),
        ("t[0] + t[1]", "25", NO_HINT),
    ],
    "root": [
        ("2 * (best", "(best", "twice"),
        ("np.sign(estimate(x, t) - theta0) * ", "", "has a sign"),
        ("fit_under(x, t, theta0)", "fit_under(x, t, 0)", "Fit at theta0"),
        ("np.maximum(2 * (best - best_with_theta0), 0)", "2 * (best - best_with_theta0)", "a root"),
    ],
    "root_test": [
        ("fit_under(x, t, theta0)", "x / t", "not the observed"),
        ("fit_under(x, t, theta0)", "fit_under(x, t, 0)", "Fit at theta0"),
        ("- 1e-9", "+ 1e-9", "Ties"),
        ("side * ", "", "other tail"),
    ],
    "rate_interval": [
        ("alpha / 2", "alpha", "half of alpha"),
        ("theta0, GREATER)", "theta0, LESS)", NO_HINT),
        ("test(x, t, theta0, ", "test(x, t, theta0, -", "Swap the sides"),
        ("start - 100", "0", "may be negative"),
        ("start = estimate(x, t)", "start = 0.4", NO_HINT),
        (" 100,", " 1,", NO_HINT),
    ],
    "misses": [
        ("alpha / 2", "alpha", "half of alpha"),
        ("return below, above", "return above, below", "Below means"),
        ("r[0] - r[1]", "0", "true difference"),
    ],
}

# Right answers that reach the result by another route than the book's.
OTHER_WAYS = {
    "predictive_value": [
        """
def predictive_value(prevalence, sensitivity, specificity):
    odds = prevalence / (1 - prevalence) * sensitivity / (1 - specificity)
    return odds / (1 + odds)
"""
    ],
    "mean_length": [
        """
def mean_length(method, n, p, alpha):
    every_x, chances = outcomes(n, p)
    return sum(c * np.ptp(method(x, n, alpha)) for x, c in zip(every_x.T, chances))
"""
    ],
    "poisson_interval": [
        """
def poisson_interval(count, alpha):
    low = stats.gamma.ppf(alpha / 2, count) if count else 0
    return [low, stats.gamma.isf(alpha / 2, count + 1)]
"""
    ],
    "pooled_corners": [
        """
def pooled_corners(x, n, gamma, points):
    region = stats.binomtest(sum(x), sum(n)).proportion_ci(1 - gamma)
    grid = np.linspace(region.low, region.high, points)
    return gamma + max(zero_tail(x, n, grid[i + 1], grid[i]) for i in range(points - 1))
"""
    ],
    "pearson": ["def pearson(x, n, pi0): return score_phi(x, n, pi0) ** 2"],
    "upper_bound": [
        """
def upper_bound(x, n, alpha):
    from scipy.optimize import brentq
    return brentq(lambda pi0: signed_root(x, n, pi0) - stats.norm.ppf(alpha), 0, 1)
"""
    ],
    "simulated_test": [
        """
def simulated_test(statistic, x, n, pi0, side):
    rng = np.random.default_rng(2020)
    drawn = np.array([rng.binomial(*pair, 20_000) for pair in zip(n, constrained_mle(x, n, pi0))])
    gap = np.round(statistic(drawn, n, pi0) - statistic(x, n, pi0), 8)
    return np.mean(gap >= 0 if side == GREATER else gap <= 0)
"""
    ],
    "other_corner": [
        """
def other_corner(p2, p3, pi0, side):
    p1 = [a + pi0 * (b - a) for a in p2 for b in p3]
    return [max(p1), min(p2), min(p3)] if side == GREATER else [min(p1), max(p2), max(p3)]
"""
    ],
    "allow_for_bias": [
        """
def allow_for_bias(low, high, least, most):
    every = [in_population(value, r) for value in (low, high) for r in (least, most)]
    return np.array([min(every), max(every)])
"""
    ],
    "fit_under": [
        """
def fit_under(x, t, theta0):
    from scipy.optimize import minimize_scalar
    def best(*x):
        loss = lambda r2: -poisson_log_likelihood(x, t, (r2 + theta0, r2))
        return minimize_scalar(loss, bounds=(max(-theta0, 0), 10)).x
    r2 = np.vectorize(best)(*x)
    return r2 + theta0, r2
"""
    ],
    "root": [
        """
def root(x, t, theta0):
    r = fit_under(x, t, theta0)
    w = 2 * sum(special.kl_div(x[i], t[i] * r[i]) for i in range(2))
    return np.where(estimate(x, t) > theta0, 1, -1) * np.abs(w) ** 0.5
"""
    ],
    "root_test": [
        """
def root_test(x, t, theta0, side):
    every_x, chance = poisson_outcomes(t, fit_under(x, t, theta0))
    gap = root(every_x, t, theta0) - root(x, t, theta0)
    return chance @ (gap > -1e-12 if side == GREATER else gap < 1e-12)
"""
    ],
    "rate_interval": [
        """
def rate_interval(test, x, t, alpha):
    both = lambda theta0: 2 * min(test(x, t, theta0, side) for side in (GREATER, LESS))
    return [limit(both, estimate(x, t), end, alpha) for end in (-50, 50)]
"""
    ],
    "misses": [
        """
def misses(test, t, r, alpha):
    every_x, chance = poisson_outcomes(t, r)
    p = [[test(x, t, r[0] - r[1], side) for x in every_x.T] for side in (GREATER, LESS)]
    return (np.array(p) <= alpha / 2) @ chance
"""
    ],
}
